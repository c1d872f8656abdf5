"""What the commands for sites share."""
