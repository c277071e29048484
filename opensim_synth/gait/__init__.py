"""Finding foot strikes, foot offs and force plate contacts."""
