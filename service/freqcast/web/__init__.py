"""What people look at: the app's pages, the report, charts and tables."""
