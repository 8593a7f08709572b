"""The uniforms that place the camera, the sun and the ground."""

import functools
import math

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._quaternion import Quaternion
from gpuquat.gl.program import Uniforms
from gpuquat.render.camera import Camera, Point, ground_rotation

SHADOW_MAP_SIZE = 1024
# In a picture with a longer side, that map's texels would show as steps, so it is doubled.
_LARGE_PICTURE = 700
# For a subject that faces +z. `render/studio.glsl` knows its height, and places other lights by it.
TO_SUN = -0.35, 0.8, 0.4873


def shadow_map_side(size: tuple[int, int]) -> int:
    return SHADOW_MAP_SIZE * (2 if max(size) > _LARGE_PICTURE else 1)


def sun_direction(heading: float) -> Point:
    """In the ground's axes, for a subject that faces `heading` degrees round from +z."""
    x, y, z = Quaternion.from_axis_angle((0, 1, 0), heading, degrees=True).rotate(TO_SUN).tolist()
    return x, y, z


@functools.lru_cache(maxsize=8)
def scene_uniforms(
    camera: Camera, size: tuple[int, int], model_size: float, floor: float, to_sun: Point
) -> Uniforms:
    """The sun's shadow map covers what the camera sees, so no pose has to be read back for it."""
    level, sun = _axes(camera.world_up, to_sun)
    target, aspect = np.array(camera.target), size[0] / size[1]
    reach = 1.7 * camera.distance * math.tan(math.radians(camera.fov) / 2) * max(aspect, 1)
    depth = 4 * reach + model_size
    box = np.eye(4)
    box[:3, :3] = (sun / (reach, reach, -depth)).T
    box[:3, 3] = box[:3, :3] @ -(target + reach * sun[:, 2])
    return {
        "view_projection": camera.projection_matrix(aspect) @ camera.view_matrix(),
        "sun_projection": box,
        "shadow_texel": 2 * reach / shadow_map_side(size),
        "to_sun": sun[:, 2],
        "eye": camera.eye,
        "level": level,
        "model_size": model_size,
        "centre": target + (floor - target @ level[:, 1]) * level[:, 1],
        "radius": 1.2 * max(camera.distance, model_size),
        "tile": 2.0 ** round(math.log2(model_size / 6)),
    }


@functools.lru_cache(maxsize=8)
def _axes(up: Point, to_sun: Point) -> tuple[Floats, Floats]:
    """The axes of the ground and of the sun, as columns."""
    level = ground_rotation(up)
    return level.to_matrix(), (level * Quaternion.look_at(to_sun)).to_matrix()
