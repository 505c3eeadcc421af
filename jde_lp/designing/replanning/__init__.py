"""The rest of a design, for looks that have left the plan."""
