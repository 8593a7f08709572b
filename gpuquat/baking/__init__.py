"""Internal: writing the frames of clips to `.npz` files."""
