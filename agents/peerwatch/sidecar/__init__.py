"""A site's peers and its clerk over MQTT, with no world to keep their time."""
