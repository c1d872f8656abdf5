"""Scenario files, from text to checked values."""
