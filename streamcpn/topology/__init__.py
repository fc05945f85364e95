"""The topology file: sources, protocols, time policy and outputs."""
