"""The form: each field reads and writes the text of a model file, which is the one source of truth."""
