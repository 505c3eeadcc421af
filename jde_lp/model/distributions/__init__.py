"""The distributions behind a `Prior`, and how they are read from SciPy's objects and from the model file."""
