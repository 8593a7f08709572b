"""Skinning, by linear blend or dual quaternions."""

from collections.abc import Mapping
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import (
    Floats,
    Ints,
    floats,
)
from gpuquat._docs import document_twins
from gpuquat._vectors import (
    IDENTITY,
    cofactors,
    dot,
    join,
    nearest_rotation,
    transform,
    unit,
)
from gpuquat.playback.methods import ResolvedMethod, resolve_method
from gpuquat.reference import dual
from gpuquat.reference._conversions import from_basis, to_matrix
from gpuquat.reference._rotations import from_two_vectors, rotate
from gpuquat.rig import Method
from gpuquat.signatures.rigging import check_rigging, joint_count

# The GPU's threshold: a singular value this much smaller than the largest is float32's rounding.
_NEGLIGIBLE = 1e-6


def palette(transforms: Floats, method: ResolvedMethod) -> Floats:
    """For matrices (..., 4, 4), the entries that `lib/skinning.glsl` describes."""
    good = np.isfinite(transforms[..., :3, :]).all(axis=(-2, -1), keepdims=True)
    transforms = np.where(good, transforms, np.eye(4))
    entries = transforms[..., :3, :] if method == "lbs" else _dqs_entries(transforms)
    return np.where(good, entries, np.nan)


def _dqs_entries(transforms: Floats) -> Floats:
    linear = transforms[..., :3, :3]
    size = np.linalg.norm(linear, axis=(-2, -1))
    area = np.linalg.norm(cofactors(linear), axis=(-2, -1))
    # A mirror is a rotation of the negated matrix, and goes into the stretch as a sign.
    mirrored = np.linalg.det(linear) < -_NEGLIGIBLE * size * area
    m = np.where(mirrored[..., None, None], -linear, linear)
    # Squashed to a line: rotate the one direction that survives onto it.
    longest = np.linalg.norm(m, axis=-2).argmax(axis=-1)
    line = np.take_along_axis(m, longest[..., None, None], axis=-1)[..., 0]
    rotation = np.select(
        [(area > _NEGLIGIBLE * size**2)[..., None], (size > 0)[..., None]],
        [from_basis(nearest_rotation(m)), from_two_vectors(transform(m.mT, line), line)],
        np.array(IDENTITY),
    )
    stretch = to_matrix(rotation).mT @ linear
    packed = (stretch + stretch.mT)[..., [0, 1, 2, 0, 1, 2, 0, 0], [0, 1, 2, 0, 2, 0, 1, 0]] / 2
    packed[..., [3, 7]] = 0
    rigid = dual.from_rotation_translation(rotation, transforms[..., :3, 3])
    return join(rigid, packed).reshape(transforms.shape)


def _transform_normals(m: Floats, normals: Floats) -> Floats:
    """By the inverse transpose. Where the matrix flattens a normal to nothing, it stays."""
    minors = cofactors(m)
    result = transform(minors, normals)
    mirrored = dot(m[..., 0, :], minors[..., 0, :]) < 0
    return unit(np.where(mirrored, -result, result), unit(normals, 0.0))


def _transform_tangents(m: Floats, tangents: Floats) -> Floats:
    """A mirror flips the bitangent's sign. Where the matrix flattens a tangent, it stays."""
    directions, signs = tangents[..., :3], tangents[..., 3:]
    mirrored = dot(m[..., 0, :], cofactors(m)[..., 0, :]) < 0
    directions = unit(transform(m, directions), unit(directions, 0.0))
    return join(directions, np.where(mirrored, -signs, signs))


def _blend(entries: Floats, influences: Ints, weights: Floats) -> Floats:
    """Each vertex's weighted sum of entries. Dual quaternions take the sign of the heaviest."""
    heaviest = entries[..., influences[:, 0], :, :]
    total = np.zeros_like(heaviest)
    for joints, amounts in zip(influences.T, weights.T, strict=True):
        entry = entries[..., joints, :, :] * amounts[:, None, None]
        if entries.shape[-2] == 4:
            opposed = dot(entries[..., joints, 0, :], heaviest[..., 0, :]) < 0
            entry[..., :2, :] *= np.where(opposed, -1, 1)[..., None]
        total += entry
    return total


def _dqs_parts(total: Floats) -> tuple[Floats, Floats, Floats]:
    """The stretch, the rotation and the translation of blended entries, which act in that order."""
    flat = total.reshape(*total.shape[:-2], 16)
    stretch = flat[..., [[8, 14, 13], [14, 9, 12], [13, 12, 10]]]
    return stretch, flat[..., :4], dual.transform_points(flat[..., :8], np.zeros(3))


def deform(
    rest: Mapping[str, Floats],
    influences: Ints,
    weights: Floats,
    transforms: Floats,
    method: ResolvedMethod,
    dqs_weights: Floats | None = None,
) -> dict[str, Floats]:
    """Skin "positions" (..., V, 3), and any "normals" and "tangents", by (..., P, 4, 4)."""
    rotation = None
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        total = _blend(palette(transforms, method), influences, weights)
        if method == "lbs":
            linear, translation = total[..., :3], total[..., 3]
        else:
            linear, rotation, translation = _dqs_parts(total)
        if method == "mixed":
            assert dqs_weights is not None
            by_dqs = np.concatenate([to_matrix(rotation) @ linear, translation[..., None]], axis=-1)
            by_lbs = _blend(palette(transforms, "lbs"), influences, weights)
            total = by_lbs + dqs_weights[:, None, None] * (by_dqs - by_lbs)
            linear, rotation, translation = total[..., :3], None, total[..., 3]

        results = {name: _TRANSFORMS[name](linear, values) for name, values in rest.items()}
        if rotation is not None:
            for values in results.values():
                values[..., :3] = rotate(rotation, values[..., :3])
        results["positions"] += translation
    good = np.logical_and.reduce([np.isfinite(a).all(-1, keepdims=True) for a in results.values()])
    return {name: np.where(good, values, np.nan) for name, values in results.items()}


_TRANSFORMS = {
    "positions": transform,
    "normals": _transform_normals,
    "tangents": _transform_tangents,
}


@overload
def skin(
    positions: ArrayLike,
    joints: ArrayLike,
    weights: ArrayLike,
    transforms: ArrayLike,
    *,
    method: Method = ...,
    normals: None = ...,
) -> Floats: ...
@overload
def skin(
    positions: ArrayLike,
    joints: ArrayLike,
    weights: ArrayLike,
    transforms: ArrayLike,
    *,
    method: Method = ...,
    normals: ArrayLike,
) -> tuple[Floats, Floats]: ...
def skin(
    positions: ArrayLike,
    joints: ArrayLike,
    weights: ArrayLike,
    transforms: ArrayLike,
    *,
    method: Method = "lbs",
    normals: ArrayLike | None = None,
) -> Floats | tuple[Floats, Floats | None]:
    """Skin the caller's own rig; with `normals`, give `(positions, normals)`."""
    points, matrices = floats(positions, "positions"), floats(transforms, "transforms")
    directions = None if normals is None else floats(normals, "normals")
    normals_shape = None if directions is None else directions.shape
    rigging = check_rigging(
        points.shape, normals_shape, joints, weights, joint_count(matrices.shape)
    )
    rigging.result_shape(matrices.shape, method, 1 if normals is None else 2)
    rest = {"positions": points} | ({} if directions is None else {"normals": directions})
    resolved = resolve_method(None, method)
    results = deform(rest, rigging.influences, rigging.weights, matrices, resolved)
    return results["positions"] if normals is None else (results["positions"], results["normals"])


document_twins({"skin": skin}, "animation.skinned_mesh")
