"""Watching a site from a stream of observations, with no broker."""
