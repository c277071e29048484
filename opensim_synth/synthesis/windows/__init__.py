"""Windows of synthetic signals with their labels, for any model and body."""
