"""Designs whose rule, or one side of it, comes from elsewhere."""
