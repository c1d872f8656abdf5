"""Figures, shadows, areas, intervals and the spatial index. No robot is known here."""
