"""SQLAlchemy tables and queries, for SQLite and Postgres alike."""
