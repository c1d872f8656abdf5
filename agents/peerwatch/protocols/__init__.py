"""The built-in protocols, as declarations, and the loader that finds a protocol by name."""
