"""The society as OS processes that talk over MQTT."""
