"""The embedded broker, Mosquitto's files, and accounts."""
