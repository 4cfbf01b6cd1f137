"""Convex analysis on CVXPY's compiled form. It knows nothing of networks.

`atoms` prepares expressions, and `compiler` turns them into a `program` with `cones`. `conic` finds a point,
which proves nothing. `linear` bounds the program, with tangent planes in place of its cones.
"""
