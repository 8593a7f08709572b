"""Quaternion rotation and character skinning on the graphics card.

The public interface is what `__all__` lists, here and in `gpuquat.dual`, `gpuquat.reference`,
`gpuquat.reference.dual` and `gpuquat.torch`. Every other module is internal.
"""

import importlib

import lazy_loader

# The names are in `__init__.pyi`. Each is imported at its first use, so that a program that
# rotates some points does not wait for the readers, the editors and the renderer.
_listed, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    # `torch` is not listed, so that `from gpuquat import *` and `help()` do not import PyTorch.
    return importlib.import_module("gpuquat.torch") if name == "torch" else _listed(name)
