"""Robots and their world as objects that take messages and return messages."""
