"""A model's materials and bones, as uniforms and vertex data. Nothing here needs GL."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.animation.tables import Tables
from gpuquat.rig import Model, rig_of
from gpuquat.rig.mesh import Singles
from gpuquat.rig.surface import Part, Surface

ALPHA_MODES = {"OPAQUE": 0, "MASK": 1, "BLEND": 2}
# For a surface that has no colour at all: white would vanish against the background.
_CLAY = 0.62, 0.4, 0.29, 1


def material_uniforms(part: Part) -> dict[str, float]:
    primitive, material = part.primitive, part.primitive.material
    corners = primitive.indices.shape[1]
    return {
        "textured": material.texture is not None,
        "alpha_mode": ALPHA_MODES[material.alpha_mode],
        "alpha_cutoff": material.alpha_cutoff,
        "double_sided": material.double_sided or corners < 3,
        "is_surface": corners == 3,
        "inside_out": corners == 3 and part.mesh.is_inside_out,
        "faceted": primitive.normals is None,
        "unlit": material.unlit or corners < 3,
    }


def vertex_colors(surface: Surface) -> Singles:
    colors = surface.colors.copy()
    for _, primitive, vertices in surface.parts:
        if primitive.colors is None and primitive.material.is_blank:
            colors[vertices] = _CLAY
    return colors


def texcoords(surface: Surface) -> Floats:
    coordinates = np.zeros((len(surface.positions), 2))
    for _, primitive, vertices in surface.parts:
        if primitive.texcoords is not None:
            coordinates[vertices] = primitive.texcoords
    return coordinates


def bone_tables(model: Model) -> Tables:
    """A bone runs from one joint to a point in the axes of another: a child, or its own tip."""
    skeleton = rig_of(model).skeleton
    children = np.flatnonzero(skeleton.parents >= 0)
    tips = np.zeros((len(skeleton), 3)) if skeleton.tips is None else skeleton.tips
    tipped = np.flatnonzero(tips.any(axis=1))
    ends = np.stack(
        [np.append(skeleton.parents[children], tipped), np.append(children, tipped)], axis=1
    )
    return {"bone_ends": ends, "bone_tips": np.vstack([np.zeros((len(children), 3)), tips[tipped]])}
