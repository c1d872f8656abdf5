"""What one robot does to watch the others, and the clerk who counts the verdicts."""
