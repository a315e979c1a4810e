"""Scores and tests of forecasts."""
