"""Reading stored networks and running them: with NumPy, or with Keras if they hold other layers."""
