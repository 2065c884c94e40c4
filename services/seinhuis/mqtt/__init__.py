"""The MQTT client that everything uses, and the built-in broker."""
