"""Checking a plan and its bound. It uses the domain and the components, and nothing of the optimiser."""
