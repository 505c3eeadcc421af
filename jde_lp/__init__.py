"""Optimal sequential tests with estimation."""
