"""Test a protocol without a broker: send messages, advance the clock, read the verdicts."""

from streamcpn.testing.driver import Driver

__all__ = ["Driver"]
