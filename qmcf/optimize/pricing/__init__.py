"""Finding the routes of positive reduced cost, and bounding the rest. Begin with `subproblem`."""
