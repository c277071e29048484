"""A cache and the worker processes that fill it. They know nothing of biomechanics."""
