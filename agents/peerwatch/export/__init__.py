"""A recorded run in Foxglove's schemas."""
