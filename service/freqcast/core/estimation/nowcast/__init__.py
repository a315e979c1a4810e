"""Estimators that read indicators of the target's frequency or a higher one, each up to its own last value."""
