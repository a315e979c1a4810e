"""A file's bytes to series."""
