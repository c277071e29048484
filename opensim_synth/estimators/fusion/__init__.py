"""The `fusion` estimator: sensor fusion, with networks that find the mounting and correct the result."""
