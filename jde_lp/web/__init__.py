"""The page of `jde-lp serve`. It calls only the public API, and only from worker processes."""
