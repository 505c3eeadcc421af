"""From a problem to an optimal rule that keeps every limit."""
