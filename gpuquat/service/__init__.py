"""Internal: the HTTP service. Its routes are public."""
