"""The contract with the outside: messages, topics and the MQTT connection."""
