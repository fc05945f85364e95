"""History from files and topics."""
