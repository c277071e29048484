"""A whole study on generated people."""
