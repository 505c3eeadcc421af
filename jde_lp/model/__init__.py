"""What the user states: priors, hypotheses, limits and the grid."""
