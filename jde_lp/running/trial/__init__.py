"""One test on its way through its looks, and where it stands."""
