"""Internal: the parts of the USD writer."""
