"""Internal: what holds for any skeleton. Spaces, poses, the root joint and the up axis."""
