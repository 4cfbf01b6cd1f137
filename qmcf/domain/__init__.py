"""Frozen values and Werner physics. Nothing here knows a file format, a solver or a component."""
