"""From what real sensors report, with their errors and gaps, to evidence at ticks."""
