"""Stands between an MCP client and its stdio server, and copies what they say."""
