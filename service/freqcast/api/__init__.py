"""Thin routes, one file a resource."""
