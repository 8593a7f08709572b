"""Internal: reading and writing Biovision motion capture."""
