"""Internal: writing Biovision motion capture."""
