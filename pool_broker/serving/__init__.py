"""Connects the pool to MQTT and to the real clock."""
