"""Fitting the skeletons of BVH and AMC files to a model."""
