"""The CVXPY model, and the columns that restricted it."""
