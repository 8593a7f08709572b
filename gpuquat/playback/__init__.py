"""Internal: the one animator. It checks layers and poses, and hands them to a back end's stages."""
