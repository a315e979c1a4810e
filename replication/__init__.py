"""Regenerates the tables of docs/replication.md: `python -m replication FOLDER`."""
