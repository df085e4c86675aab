"""The models that take part in the blend, one to a file."""
