"""A cache, the worker processes that fill it, and threads. They know nothing of biomechanics."""
