"""Sequence diagrams and PNML to nets; nets to pictures and PNML."""
