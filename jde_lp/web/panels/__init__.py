"""The parts of the page. Each has a `layout`, and a `connect` that brings it to life for one browser tab."""
