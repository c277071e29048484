"""Training and testing estimators on prepared subjects."""
