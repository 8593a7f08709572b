"""Internal: the built-in character."""
