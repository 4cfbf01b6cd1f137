"""Bounds and good routes from a Lagrangian relaxation of the loss of fidelity."""
