"""A faster way to many linear blend positions on a software renderer: eight vertices at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuquat import gl
from gpuquat._arrays import Ints
from gpuquat.animation.tables import Tables
from gpuquat.gl import Array, Device, Group, Shader, can_run
from gpuquat.rig.surface import Part

_SIZE = 8
# Laying out and compiling would not be repaid by fewer skinned vertices than this, or poses.
_FEWEST_ROWS, _FEWEST_POSES = 2**19, 32
# A joint costs a bundle about what three influences cost single vertices.
_JOINTS_AN_INFLUENCE = 3
_SAMPLED_BUNDLES = 64
# Bundles are reordered only within this many vertices, whose output fits a first-level cache.
_WINDOW = 2048


def would_pay(device: Device, poses: int, influences: Ints) -> bool:
    """It takes a compute shader, and was measured on llvmpipe alone."""
    vertices, width = influences.shape
    if not device.is_software or vertices < _SIZE:
        return False
    if poses < _FEWEST_POSES or poses * vertices < _FEWEST_ROWS:
        return False
    members = _members(vertices)
    if not can_run(device, Group(vertices, len(members)), 3):
        return False
    sample = members[:: len(members) // _SAMPLED_BUNDLES + 1]
    return bool(_joint_counts(influences, sample).mean() <= _JOINTS_AN_INFLUENCE * width)


def skin(
    device: Device, inputs: dict[str, Array], counts: dict[str, int], positions: Array
) -> None:
    """`inputs` are the tables from `lay_out`, a palette, and any morph weights."""
    group = Group(positions.shape[-2], len(inputs["ranges"]))
    shader = Shader("kernels/skin_bundles.glsl").where(MORPHS="used_morphs" in inputs)
    counts = counts | {"bundle_count": group.tasks}
    gl.run(device, shader, positions.size // 3, inputs, {"positions": positions}, group, **counts)


def lay_out(
    positions: NDArray[Any], influences: Ints, weights: NDArray[Any], parts: Sequence[Part] = ()
) -> Tables:
    members = _members(len(positions))
    # Bundles that run together all wait for the one with the most joints, so like go with like.
    members = members[np.lexsort([_joint_counts(influences, members), members[:, 0] // _WINDOW])]
    vertices = members.ravel()
    slots = np.arange(len(vertices)).repeat(influences.shape[1])
    joint_ranges, entries, shares = _by_bundle(
        len(members), slots, influences[vertices].ravel(), weights[vertices].reshape(-1, 1)
    )
    tables = {
        "coordinates": positions[members].transpose(0, 2, 1).copy(),
        "first_vertices": members[:, 0],
        "used_entries": entries,
        "used_weights": shares,
    }

    found = [*_moves(vertices, parts)]
    if not found:
        return tables | {"ranges": np.hstack([joint_ranges, joint_ranges])}
    # A bundle that nothing moves gets a move of zero, so that no range is empty.
    still = np.delete(
        np.arange(len(members)), np.concatenate([own for own, _, _ in found]) // _SIZE
    )
    found.append((still * _SIZE, 0 * still, np.zeros((len(still), 3))))
    morph_ranges, morphs, moves = _by_bundle(
        len(members), *map(np.concatenate, zip(*found, strict=True))
    )
    return tables | {
        "ranges": np.hstack([joint_ranges, morph_ranges]),
        "used_morphs": morphs,
        "used_moves": moves,
    }


def _moves(vertices: Ints, parts: Sequence[Part]) -> Iterator[tuple[Ints, Ints, NDArray[Any]]]:
    """For each primitive with morphs: places in `vertices`, morphs, and displacements."""
    for mesh, primitive, span in parts:
        if (shifts := primitive.morph_positions) is not None:
            slots = np.flatnonzero((vertices >= span.start) & (vertices < span.stop))
            own = vertices[slots] - span.start
            target, place = np.nonzero(np.asarray(shifts.any(axis=2))[:, own])
            yield slots[place], mesh.morphs.start + target, shifts[target, own[place]]


def _members(vertex_count: int) -> Ints:
    """The last bundle overlaps the one before, so that it too is full."""
    return np.minimum(np.arange(0, vertex_count, _SIZE), vertex_count - _SIZE)[:, None] + np.arange(
        _SIZE
    )


def _joint_counts(influences: Ints, members: Ints) -> Ints:
    listed = np.sort(influences[members].reshape(len(members), -1))
    return np.asarray(1 + (np.diff(listed) != 0).sum(axis=1))


def _by_bundle(
    bundles: int, slots: Ints, keys: Ints, values: NDArray[Any]
) -> tuple[Ints, Ints, NDArray[Any]]:
    """Each bundle's range of distinct keys; those keys; and `values` for each, by vertex."""
    pairs, rows = np.unique(slots // _SIZE << 32 | keys, return_inverse=True)
    table = np.zeros((len(pairs), values.shape[1], _SIZE), np.float32)
    for n, column in enumerate(values.T):
        table[:, n] = np.bincount(rows * _SIZE + slots % _SIZE, column, len(pairs) * _SIZE).reshape(
            -1, _SIZE
        )
    edges = np.searchsorted(pairs >> 32, np.arange(bundles + 1)).astype(np.int32)
    return np.stack([edges[:-1], edges[1:]], axis=1), (pairs & 0xFFFFFFFF).astype(np.int32), table
