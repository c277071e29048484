"""Training it with Keras, on recorded and synthetic clips."""
