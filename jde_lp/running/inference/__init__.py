"""The law of the stopped statistic, and what follows from it: characteristics, confidence intervals and p-values."""
