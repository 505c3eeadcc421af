"""Work for the page, done in processes that can be ended."""
