"""The mean of a set of rotations."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, floats
from gpuquat._vectors import IDENTITY, align
from gpuquat.reference._algebra import normalize
from gpuquat.signatures.sets import Axes, Sets


def mean(q: ArrayLike, weights: ArrayLike | None = None, *, axis: Axes = 0) -> Floats:
    """Markley's mean: the rotation whose matrix is nearest to all of theirs."""
    rotations = floats(q, "q")
    sets = Sets.of("q", rotations.shape, 4, axis)
    members, weighting = weighed(sets, normalize(rotations), weights)
    scatter = members.mT @ (members * weighting)
    # What is left is zero if there is no weight, or if it favours no rotation at all.
    scatter -= np.trace(scatter, axis1=-2, axis2=-1)[..., None, None] / 4 * np.eye(4)
    good = np.expand_dims(np.isfinite(scatter).all(axis=(-2, -1)) & scatter.any(axis=(-2, -1)), -1)
    axes = np.linalg.eigh(np.where(good[..., None], scatter, 0)).eigenvectors
    return np.where(good, align(axes[..., -1], IDENTITY), np.nan)


def weighed(sets: Sets, items: Floats, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The items as (..., K, N), and their weights as (..., K, 1), NaN where they are no weights."""
    weighting = np.ones(sets.batch) if weights is None else floats(weights, "weights")
    if weights is not None:
        weighting = np.broadcast_to(
            weighting.reshape(sets.weights_shape(weighting.shape)), sets.batch
        )
    weighting = np.where((weighting >= 0) & (weighting < np.inf), weighting, np.nan)[..., None]
    count, last = math.prod(sets.batch[n] for n in sets.axes), range(-len(sets.axes) - 1, -1)
    # A weight of zero leaves its item out, even a missing one.
    members, weighting = (
        np.moveaxis(array, sets.axes, last).reshape(*sets.shape(()), count, array.shape[-1])
        for array in (np.where(weighting == 0, 0, items), weighting)
    )
    return members, weighting
