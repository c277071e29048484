"""What physics tells of sensors on a body, with nothing learned."""
