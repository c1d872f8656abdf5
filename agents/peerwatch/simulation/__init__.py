"""The world, drivers, attacks and lies that feed simulated peers."""
