"""What several families share: posterior integrals, their tables, and the common kinds of statistic."""
