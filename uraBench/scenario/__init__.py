"""Scenario files and the files that they name, from bytes to validated values."""
