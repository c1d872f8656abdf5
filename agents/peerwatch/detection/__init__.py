"""From what a robot sees to an agreed verdict (the paper's sections III and IV)."""
