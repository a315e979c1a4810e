"""Periods, series and names, and the array, field and progress types that every layer shares."""
