"""Readings of the log, fits and checks."""
