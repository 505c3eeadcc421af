"""Solving the LP of a chain. Nothing here knows a likelihood."""
