"""A verdict as a picture's data and as words."""
