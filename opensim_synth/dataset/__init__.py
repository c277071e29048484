"""Labelled recordings, and the sets of strides or windows that are cut from them."""
