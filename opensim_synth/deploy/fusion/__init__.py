"""A `fusion` estimator on raw recordings: its marks, its stated accuracy, and sample by sample."""
