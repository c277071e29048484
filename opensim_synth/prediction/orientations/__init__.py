"""Recordings that hold orientations alone, and the orientations that OpenSense reads."""
