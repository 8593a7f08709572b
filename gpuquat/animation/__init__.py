"""Internal: sample, blend, pose, morph and skin, in shaders."""
