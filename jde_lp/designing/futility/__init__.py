"""Stops for futility that need not be followed."""
