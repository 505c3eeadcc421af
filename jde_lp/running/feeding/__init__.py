"""From the rows of a file, a stream or a frame to the tests that take them."""
