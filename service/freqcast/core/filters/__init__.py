"""Filters that split a series into frequency bands."""
