"""Internal: saving a model into the glTF file that it came from, so that nothing is lost."""
