"""The public entry points that choose between methods."""
