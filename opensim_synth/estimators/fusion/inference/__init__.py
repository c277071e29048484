"""Using it on a raw recording or a stream."""
