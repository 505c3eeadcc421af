"""The LP for other solvers, and their answers."""
