"""Readers of traffic recordings. Each raises InputError for a file that is cut short, ambiguous or not traffic."""
