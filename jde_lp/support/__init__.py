"""Small helpers that know nothing of tests or models."""
