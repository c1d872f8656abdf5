"""Scoring detection over many seeded runs."""
