"""Bytes to messages, and verdicts to the public records."""
