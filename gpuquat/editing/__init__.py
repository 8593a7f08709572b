"""Internal: new models from old. Matching, retargeting, root motion, clips and keys."""
