"""The earlier name of `skinned_mesh`."""

from gpuquat.animation.skinned_mesh import SkinnedMesh, skin

__all__ = ["SkinnedMesh", "skin"]
