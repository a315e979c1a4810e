"""Results for people: charts, tables and the report. The app and the notebook share these."""
