"""Scenario tables. Each format gives `cells`, and `scenarios` reads those as changes."""
