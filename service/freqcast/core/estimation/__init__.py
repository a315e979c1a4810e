"""Regressions at many origins at once, on variables that each origin sees differently."""
