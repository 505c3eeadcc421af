"""Files for other tools: the LP, its solutions, and warm starts."""
