"""Altering recorded motion, and generating new."""
