"""What the networks see of a leg's signals."""
