"""The repetitions of exercises: when each is done, and how."""
