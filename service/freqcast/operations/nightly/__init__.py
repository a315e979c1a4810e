"""Work that repeats: saved studies and their runs, sources, schedules and webhooks."""
