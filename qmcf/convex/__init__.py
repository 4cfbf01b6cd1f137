"""Convex analysis on CVXPY's compiled form. It knows nothing of networks.

`atoms` prepares expressions, and `compiler` turns them into a `program` with `cones`. `conic` finds a point of it,
which proves nothing. `duality` bounds it by a linear program, in which tangent planes stand in for the cones.
"""
