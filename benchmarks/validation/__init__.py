"""Accuracy against references, on the public recordings."""
