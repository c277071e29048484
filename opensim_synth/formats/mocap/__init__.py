"""Markers, ground forces and coordinates."""
