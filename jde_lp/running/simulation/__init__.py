"""Many runs of a rule at once, on given observations or on draws from the continuous model."""
