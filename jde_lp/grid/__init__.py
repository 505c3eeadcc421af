"""From a problem to a chain: where the nodes go, and how probability moves between them."""
