"""Model files, scenario tables and results files."""
