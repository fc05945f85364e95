"""Reaching Kafka, looking after topics, and a broker on this machine for trying things out."""
