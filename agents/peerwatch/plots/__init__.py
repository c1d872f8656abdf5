"""RunPlots, drawn with matplotlib."""
