"""MQTT: the connections to the broker, the topics, and what is published on them."""
