"""Wearing sensors: their placement, soft tissue and errors."""
