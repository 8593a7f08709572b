"""Using the ufbx 0.0.5 binding without a crash.

It hands out elements, and gives back buffers, with one reference too few, so Python frees them
while they are in use; and freeing a scene crashes too. Whatever it could free early is therefore
held here several times over, until the process ends without tearing anything down.
"""

from typing import Any, TypeVar

import numpy as np
import ufbx

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import FormatError

T = TypeVar("T")
_KEPT: list[object] = []


def kept(thing: T) -> T:
    _KEPT.extend([thing] * 4)
    return thing


def load(data: bytes) -> Any:
    """The scene, with y up, and with only plain translations, rotations and scales in its nodes."""
    if not hasattr(ufbx, "bake_anim"):
        raise ImportError("the installed 'ufbx' module is another package's, such as pyufbx")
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
    for element in kept(scene).elements:
        kept(element)
    return scene


def floats(values: Any) -> Floats:
    """From a list of reals or vectors."""
    return np.array(memoryview(kept(values)), np.float64)


def integers(values: Any) -> Ints:
    return np.fromiter(values, np.int64, len(values))


def at_corners(attribute: Any) -> Floats | None:
    if not attribute.exists or not len(attribute.values):
        return None
    return floats(attribute.values).take(integers(attribute.indices), axis=0, mode="clip")


def matrix(columns: Any) -> Floats:
    return np.vstack([np.transpose(columns), (0, 0, 0, 1)])
