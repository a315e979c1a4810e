"""DBOS workflows, the worker, and recovery."""
