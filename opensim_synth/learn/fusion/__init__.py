"""The `fusion` estimator: networks that find the mounting, and correct what sensor fusion measures."""
