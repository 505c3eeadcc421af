"""Between a policy on a mesh and a rule for real data, in both directions."""
