"""Posing and skinning in PyTorch, with gradients. It needs the `torch` extra.

For the rotation functions use RoMa, whose quaternions are (x, y, z, w) as ours are.
"""

from gpuquat._errors import needs_extra

try:
    from gpuquat.torch._rig import Posed, Rig
except ModuleNotFoundError as error:
    if error.name not in ("torch", "roma"):
        raise
    raise ModuleNotFoundError(needs_extra("gpuquat.torch", "torch"), name=error.name) from None

__all__ = ["Posed", "Rig"]
