"""A running test on the page: how it is kept, and what the page asks and says about its data."""
