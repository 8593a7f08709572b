"""Internal: recognising a person in a skeleton, and finding the pose in which it stands."""
