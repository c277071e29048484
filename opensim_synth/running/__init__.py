"""A whole run of `predict`: its setup, read from XML or flags, and the files that it writes."""
