"""Backtests, fits and forecasts, and their reports and exports."""
