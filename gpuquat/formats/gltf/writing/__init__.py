"""Internal: the parts of the glTF writer."""
