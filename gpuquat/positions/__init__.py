"""Internal: from joint positions to rotations, a skeleton and a clip."""
