"""Processes and their loops."""
