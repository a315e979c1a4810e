"""Batches: accepted by the API, run in chunks by the workers, and read back as items or as one table."""
