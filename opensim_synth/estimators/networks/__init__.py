"""The architectures, in Keras."""
