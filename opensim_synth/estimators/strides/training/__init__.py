"""Training them with Keras, and searching for their settings."""
