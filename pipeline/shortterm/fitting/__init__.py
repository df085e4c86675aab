"""What there is to learn from, and the members fitted on it."""
