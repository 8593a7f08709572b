"""Internal: foot contacts, the shape of the soles, and foot locking."""
