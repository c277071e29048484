"""Synthetic recordings of some seconds, for the estimator that needs no strides."""
