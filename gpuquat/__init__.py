"""Quaternion rotation and character skinning on the graphics card.

The public interface is what `__all__` lists, here and in `gpuquat.dual`, `gpuquat.reference` and
`gpuquat.reference.dual`. Every other module is internal.
"""

import lazy_loader

# The names are in `__init__.pyi`. Each is imported at its first use, so that a program that
# rotates some points does not wait for the readers, the editors and the renderer.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
