"""People, estimators and peers that several scripts use."""
