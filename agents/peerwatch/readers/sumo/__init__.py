"""Eclipse SUMO's floating-car data, with its network and its vehicles' types."""
