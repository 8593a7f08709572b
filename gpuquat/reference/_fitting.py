"""The motion that best takes one set of vectors or points onto another.

The best rotation takes the covariance's leading right singular vector to its left one. What is
left is a twist about that line: a problem in the plane, which has no reflection among its answers.
Finding the twist from the points again keeps the digits of a thin set, which the covariance squares
away.
"""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, flag, floats
from gpuquat._vectors import ANY_AXIS, dot, join, length, normal_to, transform, unit
from gpuquat.reference._conversions import from_basis
from gpuquat.reference._rotations import rotate
from gpuquat.signatures.sets import Sets

# The GPU's threshold: what points this near to a line say of the twist about it is rounding.
_ON_THE_LINE = 5e-7


def align_vectors(a: ArrayLike, b: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """The rotation that takes the vectors `b` onto `a` with the least weighted squared error."""
    with np.errstate(all="ignore"):
        onto, moving, weighting = _pairs({"a": a, "b": b}, weights)
        exact = weighting == np.inf
        exact_count = exact.sum(axis=-2, keepdims=True)
        weighting = np.where(exact, 0, weighting)
        weighting = weighting / np.fmax(weighting.max(axis=-2, keepdims=True), np.finfo(float).tiny)
        leading = np.select([exact_count == 0, exact_count == 1], [weighting, exact], np.nan)
        rotation, agreement = _best_rotation(
            onto / _size(onto), moving / _size(moving), leading, weighting
        )
    return np.where(agreement > 0, rotation, np.nan)


def fit_transform(
    source: ArrayLike, target: ArrayLike, weights: ArrayLike | None = None, scale: bool = False
) -> tuple[Floats, Floats, Floats]:
    """The translation, rotation and uniform scale that take `source` nearest to `target`."""
    with np.errstate(all="ignore"):
        moving, onto, weighting = _pairs({"source": source, "target": target}, weights)
        weighting = weighting / weighting.sum(axis=-2, keepdims=True)
        (moving, start), (onto, end) = _centred(moving, weighting), _centred(onto, weighting)
        sizes = _size(onto), _size(moving)
        onto, moving = onto / sizes[0], moving / sizes[1]
        rotation, agreement = _best_rotation(onto, moving, weighting, weighting)
        spread = (weighting * dot(moving, moving)).sum(axis=-2)
        ratio = agreement / spread * (sizes[0] / sizes[1])[..., 0]
        factor = np.where(flag("scale", scale) & (spread > 0), ratio, 1.0)
        translation = end - factor * rotate(rotation, start)
    good = np.isfinite(join(translation, agreement)).all(axis=-1, keepdims=True)
    translation, rotation, factors = (
        np.where(good, part, np.nan) for part in (translation, rotation, factor * np.ones(3))
    )
    return translation, rotation, factors


def _pairs(given: dict[str, ArrayLike], weights: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
    """Both arrays as (..., K, 3), and the weights as (..., K, 1), NaN where they are negative."""
    arrays = {name: floats(value, name) for name, value in given.items()}
    weighting = None if weights is None else floats(weights, "weights")
    shapes = {name: array.shape for name, array in arrays.items()}
    sets = Sets.of_pairs(shapes, None if weighting is None else weighting.shape)
    sets.shape((4,))
    weighting = np.broadcast_to(1.0 if weighting is None else weighting, sets.batch)[..., None]
    # A weight of zero leaves its pair out, even a missing one.
    first, second = (np.where(weighting == 0, 0, array) for array in arrays.values())
    return first, second, np.where(weighting >= 0, weighting, np.nan)


def _size(points: Floats) -> Floats:
    largest = abs(points).max(axis=(-2, -1), keepdims=True)
    return np.where(largest > 0, largest, 1.0)


def _centred(points: Floats, weighting: Floats) -> tuple[Floats, Floats]:
    """Points about their centre, and that centre. Going by one of them first rounds nothing."""
    pivot = np.take_along_axis(points, weighting.argmax(axis=-2, keepdims=True), axis=-2)
    offsets = np.where(weighting == 0, 0, points - pivot)
    mean = (weighting * offsets).sum(axis=-2, keepdims=True)
    return offsets - mean, (pivot + mean)[..., 0, :]


def _best_rotation(
    a: Floats, b: Floats, leading: Floats, weighting: Floats
) -> tuple[Floats, Floats]:
    """The rotation R that makes most of the sum of a . R b, and that sum; NaN for bad input.

    `leading` weighs the pairs for the line, and `weighting` for the twist about it.
    """
    covariance = (a * leading).mT @ b
    good = np.isfinite(covariance + weighting.sum(axis=-2, keepdims=True)).all(
        (-2, -1), keepdims=True
    )
    covariance = np.where(good, covariance, 0)
    v = np.linalg.svd(covariance).Vh[..., 0, :]
    along = transform(covariance, v)
    v = np.where(length(along) > 0, v, ANY_AXIS)
    u = unit(along, ANY_AXIS)

    # Frames about each line that the least rotation between the lines takes one to the other.
    hinge = normal_to(v, u)
    flat_a, flat_b = (
        dot(points, (hinge + 1j * np.cross(line, hinge))[..., None, :])
        for points, line in ((a, u), (b, v))
    )
    twist = (weighting * flat_a * flat_b.conj()).sum(axis=-2)
    noise = (weighting * (length(a) * abs(flat_b) + abs(flat_a) * length(b))).sum(axis=-2)
    phase = np.where(abs(twist) > _ON_THE_LINE * noise, twist / abs(twist), 1)
    twisted = phase.real * hinge + phase.imag * np.cross(u, hinge)
    end, start = (np.stack([x, y, np.cross(x, y)], axis=-1) for x, y in ((u, twisted), (v, hinge)))
    return from_basis(end @ start.mT), np.where(
        np.squeeze(good, -1), length(along) + abs(twist), np.nan
    )
