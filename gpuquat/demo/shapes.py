"""Smooth, coloured, skinned shapes to build the demo character from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import unit
from gpuquat.reference import from_two_vectors, rotate


class ColoredMesh(NamedTuple):
    positions: Floats
    normals: Floats
    colors: Floats
    faces: Ints


def _surface(grid: Floats, color_indices: Ints, colors: Sequence[ArrayLike]) -> ColoredMesh:
    """A closed shape from rings of points (rings, around, 3), with a colour for each quad."""
    rings, around, _ = grid.shape
    corners = np.arange(rings * around).reshape(rings, around)
    beside = np.roll(corners, -1, axis=1)
    quads = np.stack([corners[:-1], beside[:-1], beside[1:], corners[1:]], axis=-1)
    normals = np.cross(
        np.roll(grid, -1, axis=1) - np.roll(grid, 1, axis=1), np.gradient(grid, axis=0)
    )
    normals[0], normals[-1] = normals[1].mean(axis=0), normals[-2].mean(axis=0)
    # A corner between two colours becomes two vertices, so that the edge is sharp.
    keys, indices = np.unique(quads * len(colors) + color_indices[..., None], return_inverse=True)
    corner, color = np.divmod(keys, len(colors))
    faces = indices.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return ColoredMesh(
        grid.reshape(-1, 3)[corner],
        unit(normals.reshape(-1, 3)[corner]),
        np.array(colors)[color],
        faces,
    )


def ellipsoid(
    centre: ArrayLike, radii: ArrayLike, color: ArrayLike, around: int, roundness: float = 1.0
) -> ColoredMesh:
    """An ellipsoid, or for a `roundness` under 1, a box with soft corners."""
    latitude = np.linspace(-np.pi / 2, np.pi / 2, around // 2 + 2)[:, None]
    longitude = np.linspace(0, 2 * np.pi, around, endpoint=False)
    ring = np.cos(latitude)
    sphere = np.stack(
        np.broadcast_arrays(ring * np.sin(longitude), np.sin(latitude), ring * np.cos(longitude)),
        axis=-1,
    )
    grid = sphere / np.linalg.norm(sphere, 2 / roundness, axis=-1, keepdims=True) * radii + centre
    return _surface(grid, np.zeros((len(grid) - 1, around), int), [color])


def capsule(
    start: ArrayLike,
    end: ArrayLike,
    radii: tuple[float, float],
    colors: Sequence[ArrayLike],
    around: int,
    rings: int,
) -> ColoredMesh:
    """A tapering capsule, in stripes along its length that show how it twists."""
    axis = np.subtract(end, start)
    cap = np.linspace(0, np.pi / 2, around // 8 + 2)[:-1]
    body = np.linspace(0, 1, rings)
    length = np.linalg.norm(axis)
    heights = np.concatenate(
        [-radii[0] * np.cos(cap), body * length, length + radii[1] * np.cos(cap[::-1])]
    )
    widths = np.concatenate(
        [radii[0] * np.sin(cap), np.interp(body, [0, 1], radii), radii[1] * np.sin(cap[::-1])]
    )
    angles = np.linspace(0, 2 * np.pi, around, endpoint=False)
    upright = np.stack(
        np.broadcast_arrays(
            np.outer(widths, np.sin(angles)), heights[:, None], np.outer(widths, np.cos(angles))
        ),
        axis=-1,
    )
    stripes = np.tile(np.arange(around) * 8 // around % len(colors), (len(heights) - 1, 1))
    rotated = rotate(from_two_vectors((0, 1, 0), axis), upright)
    return _surface(rotated + np.asarray(start), stripes, colors)
