"""Designing without a grid: the search for λ and μ on simulated paths."""
