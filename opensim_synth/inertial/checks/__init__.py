"""What can be wrong with a recording, and how it shows."""
