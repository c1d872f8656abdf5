"""What travels between processes, where, and how much of it is let in."""
