"""Coloured, timed, hierarchical nets: the model, guards and analysis."""
