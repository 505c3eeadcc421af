"""The ways to solve the LP of a chain."""
