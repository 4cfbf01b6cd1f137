"""The master problem on a solver, with deadlines and interrupts."""
