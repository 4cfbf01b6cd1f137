"""A protocol, an objective and a scheduler for qmcf."""
