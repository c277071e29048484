"""Using them on a raw recording or a stream."""
