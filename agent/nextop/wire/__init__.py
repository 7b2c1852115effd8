"""MQTT topics and payloads, shared with the trainer. docs/mqtt.md describes them."""
