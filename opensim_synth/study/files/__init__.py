"""Finding a lab's files, and writing a study file for them."""
