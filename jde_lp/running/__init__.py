"""A finished rule on real and simulated data."""
