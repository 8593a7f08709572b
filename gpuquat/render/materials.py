"""A model's materials as draw calls, for `Renderer` and the player. Nothing here needs GL."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image

from gpuquat._arrays import Bools, Ints
from gpuquat._errors import warn
from gpuquat.formats.images import open_image, to_rgba
from gpuquat.rig import Model, Texture, rig_of
from gpuquat.rig.material import Material, Toon
from gpuquat.rig.mesh import Singles
from gpuquat.rig.surface import Part, Surface

# The nearest translucent layers that are peeled off. The rest are drawn together, behind them.
PEELS = 3
# The samplers of `render/material.glsl`, and whether each holds sRGB.
SAMPLERS = {
    "color_map": True,
    "metallic_roughness_map": False,
    "normal_map": False,
    "occlusion_map": False,
    "emissive_map": True,
    "shade_map": True,
}
# As the shaders number them.
_ALPHA_MODES = {"OPAQUE": 0, "MASK": 1, "BLEND": 2}
_METAL_ROUGHNESS, _TOON, _UNLIT = range(3)
# For a surface that has no colour at all: white would vanish against the background.
_CLAY = 0.62, 0.4, 0.29, 1
# Opacity is looked up on a grid of this many cells a side, which tells lashes from a face.
_CELLS = 128


class Map(NamedTuple):
    texture: Texture
    srgb: bool


class Batch(NamedTuple):
    """Faces that one draw call shades alike."""

    corners: int
    indices: Ints  # Flat, into the surface's vertices.
    blends: bool
    defines: dict[str, int]
    uniforms: dict[str, float | tuple[float, ...]]
    maps: dict[str, Map]
    closed: bool = False


def batches(model: Model, usable: Callable[[Texture], bool] = lambda _: True) -> list[Batch]:
    """In drawing order, which decides between surfaces in one plane. Unusable maps are left out."""
    surface, usable = rig_of(model).surface, functools.cache(usable)
    for loss in dict.fromkeys(loss for material in surface.materials for loss in material.left_out):
        warn(loss)
    parts = sorted(surface.parts, key=lambda part: _queue(part.primitive.material))
    see_through = functools.cache(_see_through_cells)

    def split(part: Part) -> Iterator[Batch]:
        # Exporters mark a whole body as blended for its lashes, and blending takes several passes.
        material, faces = part.primitive.material, part.primitive.indices + part.vertices.start
        maps = {name: m for name, m in _maps(material).items() if usable(m.texture)}
        blended = np.zeros(len(faces), bool)
        if material.alpha_mode == "BLEND":
            blended = (surface.colors[faces, 3] < 1).any(axis=1)
            if color := maps.get("color_map"):
                uv = surface.second_texcoords if color.texture.texcoord else surface.texcoords
                blended |= _touches(see_through(color.texture.data), uv[faces])
        rest = "MASK" if material.alpha_mode == "MASK" else "OPAQUE"
        for mode, chosen in (rest, faces[~blended]), ("BLEND", faces[blended]):
            if len(chosen):
                yield _batch(part, chosen, mode, maps)

    return [batch for part in parts for batch in split(part)]


def _queue(material: Material) -> tuple[int, int]:
    return _ALPHA_MODES[material.alpha_mode], (material.toon or Toon()).queue_offset


def _maps(material: Material) -> dict[str, Map]:
    textures = {"color_map": material.texture}
    if material.toon or not material.unlit:
        textures["normal_map"] = material.normal_texture
        textures["emissive_map"] = material.emissive_texture
    if material.toon:
        textures["shade_map"] = material.toon.shade_texture
    elif not material.unlit:
        textures["metallic_roughness_map"] = material.metallic_roughness_texture
        textures["occlusion_map"] = material.occlusion_texture
    return {name: Map(texture, SAMPLERS[name]) for name, texture in textures.items() if texture}


def _batch(part: Part, faces: Ints, alpha_mode: str, maps: dict[str, Map]) -> Batch:
    material, is_surface = part.primitive.material, faces.shape[1] == 3
    shading = _TOON if material.toon else _UNLIT if material.unlit else _METAL_ROUGHNESS
    defines = {
        "SHADING": shading if is_surface else _UNLIT,
        "ALPHA_MODE": _ALPHA_MODES[alpha_mode],
        "IS_SURFACE": int(is_surface),
        "CULLS": int(is_surface and not material.double_sided),
        "FACETED": int(is_surface and part.primitive.normals is None),
        **{n.upper(): 1 + maps[n].texture.texcoord if n in maps else 0 for n in SAMPLERS},
    }
    toon = material.toon or Toon()
    factors = "alpha_cutoff", "metallic", "roughness", "normal_scale", "occlusion_strength"
    uniforms: dict[str, float | tuple[float, ...]] = {
        **{name: float(getattr(material, name)) for name in factors},
        "emissive": tuple(map(float, material.emissive)),
        "shade_color": tuple(map(float, toon.shade_color)),
        "shade_shift": toon.shift,
        "toony": toon.toony,
        "inside_out": int(is_surface and part.mesh.is_inside_out),
    }
    return Batch(faces.shape[1], faces.ravel(), alpha_mode == "BLEND", defines, uniforms, maps)


def _see_through_cells(data: bytes) -> Bools:
    try:
        alpha = to_rgba(open_image(data)).getchannel("A")
    except Exception:  # A browser may decode what Pillow cannot.
        return np.ones((_CELLS, _CELLS), bool)
    clear = Image.fromarray((np.asarray(alpha) < 255).astype(np.float32))
    return np.asarray(clear.resize((_CELLS, _CELLS), Image.Resampling.BILINEAR)) > 0


def _touches(cells: Bools, uv: Singles) -> Bools:
    """Whether the box round each face's `uv` (n, corners, 2) is on or beside any of `cells`."""
    sums = np.pad(np.pad(cells, 1, "wrap").cumsum(axis=0).cumsum(axis=1), (1, 0))
    inside = ((uv >= 0) & (uv <= 1)).all(axis=(1, 2))
    corners = (np.nan_to_num(uv).clip(0, 1) * _CELLS).astype(int).clip(max=_CELLS - 1)
    (left, top), (right, bottom) = corners.min(axis=1).T, corners.max(axis=1).T + 3
    found = sums[bottom, right] - sums[bottom, left] - sums[top, right] + sums[top, left]
    return np.where(inside, found > 0, cells.any())


def vertex_colors(surface: Surface) -> Singles:
    colors = surface.colors.copy()
    for _, primitive, vertices in surface.parts:
        if primitive.colors is None and primitive.material.is_blank:
            colors[vertices] = _CLAY
    return colors


def texcoords(surface: Surface) -> Singles:
    """Both sets, (V, 4)."""
    return np.hstack([surface.texcoords, surface.second_texcoords])
