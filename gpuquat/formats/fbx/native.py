"""Using the ufbx 0.0.5 binding without a crash.

Each time that it hands out an element, or takes back a buffer, a reference is lost, so Python soon
frees what is still in use; and freeing a scene crashes too. Such objects are therefore given more
references than can ever be lost, and the process ends without tearing anything down.
"""

import ctypes
from typing import Any, TypeVar

import numpy as np
import ufbx

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import FormatError

if not hasattr(ufbx, "bake_anim"):
    raise ImportError("the installed 'ufbx' module is another package's, such as pyufbx")

T = TypeVar("T")
_SPARE_REFERENCES = 2**30


def pinned(thing: T) -> T:
    ctypes.c_ssize_t.from_address(id(thing)).value |= _SPARE_REFERENCES  # CPython's first field
    return thing


def load(data: bytes) -> Any:
    """The scene, with y up, and with only plain translations, rotations and scales in its nodes."""
    try:
        scene = ufbx.load_memory(
            data,
            file_format=ufbx.FileFormat.FBX,
            load_external_files=False,
            generate_missing_normals=True,
            use_blender_pbr_material=True,
            skip_skin_vertices=True,
            target_axes=ufbx.axes_right_handed_y_up,
            handedness_conversion_axis=ufbx.MirrorAxis.X,
            geometry_transform_handling=ufbx.GeometryTransformHandling.HELPER_NODES,
            inherit_mode_handling=ufbx.InheritModeHandling.HELPER_NODES,
        )
    except ufbx.OutOfMemoryError:
        raise MemoryError from None
    except ufbx.UfbxError as error:
        raise FormatError(f"this FBX is damaged: ufbx says {str(error).strip()!r}") from None
    for element in pinned(scene).elements:
        pinned(element)
    return scene


def floats(values: Any) -> Floats:
    """From a list of reals or vectors."""
    return np.array(memoryview(pinned(values)), np.float64)


def integers(values: Any) -> Ints:
    return np.fromiter(values, np.int64, len(values))


def at_corners(attribute: Any) -> Floats | None:
    if not attribute.exists or not len(attribute.values):
        return None
    return floats(attribute.values).take(integers(attribute.indices), axis=0, mode="clip")


def matrix(columns: Any) -> Floats:
    return np.vstack([np.transpose(columns), (0, 0, 0, 1)])
