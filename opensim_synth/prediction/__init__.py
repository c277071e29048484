"""One way from a recording, a stream or a folder to estimates, with any estimator."""
