"""Judging a traffic recording by what its vehicles could have proved about each other."""
