"""Pricing long routes whose recipes are trees of swaps. Begin with `method.py`."""
