"""FBX, through ufbx. `reader` runs in the caller's process, and the rest in its child."""

from gpuquat.formats.fbx.reader import read

__all__ = ["read"]
