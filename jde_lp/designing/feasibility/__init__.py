"""Whether the limits can be met, with how many observations, and what would do where they cannot."""
