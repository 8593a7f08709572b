"""Dividing a caller's mesh into primitives, one for each run of vertices that share a material."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuquat.rig import checks
from gpuquat.rig.material import Material, textures_of
from gpuquat.rig.mesh import Primitive


def split_by_material(
    whole: Primitive, materials: Sequence[Material] | None, material_indices: ArrayLike | None
) -> tuple[Primitive, ...]:
    """The vertices keep their order, so a face must lie within one run."""
    if materials is None:
        if material_indices is not None:
            raise ValueError("material_indices needs materials")
        return (whole,)
    if not isinstance(materials, Sequence) or not all(isinstance(m, Material) for m in materials):
        raise TypeError("materials must be a list of gpuquat.Material")
    for number, material in enumerate(materials):
        if whole.texcoords is None and textures_of(material):
            raise ValueError(f"materials[{number}] has a texture, which needs texcoords")
    count = len(whole.positions)
    if material_indices is None and len(materials) != 1:
        raise ValueError(f"{len(materials)} materials need material_indices, one for each vertex")
    given = np.zeros(count) if material_indices is None else material_indices
    indices = checks.indices("material_indices", given, (count,), len(materials), "materials")

    starts = np.flatnonzero(np.diff(indices, prepend=-1))
    runs = np.searchsorted(starts, whole.indices, side="right")
    why = "but a face's vertices must lie in one unbroken run of equal material_indices"
    checks.refuse((runs != runs[:, :1]).any(axis=1), "faces", whole.indices, why)
    bounds = itertools.pairwise([*starts.tolist(), count])
    return tuple(_run(whole, start, stop, materials[indices[start]]) for start, stop in bounds)


def _run(whole: Primitive, start: int, stop: int, material: Material) -> Primitive:
    arrays = {
        name: array[:, start:stop] if name.startswith("morph_") else array[start:stop]
        for name, array in vars(whole).items()
        if isinstance(array, np.ndarray)
    }
    faces = whole.indices[(start <= whole.indices[:, 0]) & (whole.indices[:, 0] < stop)] - start
    arrays["indices"] = faces if len(faces) else np.arange(stop - start, dtype=np.int32)[:, None]
    # As in `Model.colors`, the colours that are given have the material's own in them already.
    if "colors" in arrays and (arrays["colors"] == np.array(material.color, np.float32)).all():
        del arrays["colors"]
    elif "colors" in arrays:
        material = dataclasses.replace(material, color=(1.0, 1.0, 1.0, 1.0))
    return Primitive(material=material, **arrays)
