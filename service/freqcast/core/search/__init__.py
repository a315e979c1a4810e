"""Searches for the best band weights, and for the best subset of members."""
