"""A low-pass filter with no lag: each sample moves onto a parabola fitted to those around it.

Rotations are filtered as the sum of their steps (Lee and Shin, 2002), which about one axis is the
unwrapped angle.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, floats
from gpuquat.reference._algebra import normalize
from gpuquat.reference._interpolation import rotated_by, rotvec_between
from gpuquat.reference._sequences import last_known, unflip
from gpuquat.signatures import timelines
from gpuquat.signatures.filtering import FilterWindows
from gpuquat.signatures.timelines import Tracks

# These keep the fit defined where a window holds only one or two samples. They are added to the
# variances of its linear and its quadratic term, which in a full window are 1 and 2.
_SLOPE_RIDGE, _CURVE_RIDGE = 1e-9, 0.02


def smooth(times: ArrayLike, q: ArrayLike, cutoff: float = 6.0, *, axis: int = 0) -> Floats:
    """The rotations, less what changes faster than `cutoff` hertz."""
    rotations = floats(q, "q")
    tracks = Tracks.of("q", rotations.shape, 4, axis)
    clock = timelines.rising("times", times, tracks.count)
    rotations = np.moveaxis(normalize(rotations), tracks.axis, 0)
    steps = np.zeros((*rotations.shape[:-1], 3))
    steps[1:] = np.nan_to_num(rotvec_between(last_known(rotations)[:-1], rotations[1:]))
    path = np.where(np.isnan(rotations[..., :1]), np.nan, steps.cumsum(axis=0))
    filtered = rotated_by(rotations, low_pass(clock, path, cutoff) - path)
    return unflip(np.moveaxis(filtered, 0, tracks.axis), axis=tracks.axis)


def low_pass(times: Floats, values: Floats, cutoff: float) -> Floats:
    """The same filter for vectors (K, ..., C) at rising `times` (K,). Rows of NaN are left out."""
    windows, count = FilterWindows.of(times, cutoff), len(times)
    clock, before, after = (
        column.reshape(count, *[1] * (values.ndim - 1))
        for column in (windows.times, *windows.reaches.T)
    )
    known = np.asarray(~np.isnan(values).any(axis=-1, keepdims=True))
    if known.all():  # All tracks then share their weights.
        known = np.ones(clock.shape, bool)

    def neighbours() -> Iterator[tuple[slice, slice, Floats, Floats]]:
        """Some samples, those that are a fixed number on, and the latter's times and weights."""
        for offset in range(-before.max(initial=0), after.max(initial=0) + 1):
            own = slice(max(-offset, 0), count - max(offset, 0))
            other = slice(max(offset, 0), count - max(-offset, 0))
            inside = (-before[own] <= offset) & (offset <= after[own]) & known[other]
            u = clock[other] - clock[own]
            yield own, other, u, inside * np.exp(-u * u / 2)

    sums = np.zeros((5, *known.shape))
    for own, _, u, weight in neighbours():
        sums[:, own] += [weight * u**power for power in range(5)]
    with np.errstate(invalid="ignore"):
        constant, linear, quadratic = _fit_weights(sums)
    filled, result = np.nan_to_num(values), values.astype(np.float64)
    for own, other, u, weight in neighbours():
        weight = weight * (constant[own] + u * (linear[own] + u * quadratic[own]))
        result[own] += weight * (filled[other] - filled[own])
    return result


def _fit_weights(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """From the weighted sums of u^0 to u^4, the polynomial in u that weighs each sample.

    It is written in the polynomials that are orthogonal over the window: 1, u - mean, and
    u^2 - slope u - offset.
    """
    mean, second, third, fourth = sums[1:] / sums[0]
    variance = second - mean**2 + _SLOPE_RIDGE
    slope = (third - mean * second) / variance
    offset = second - slope * mean
    linear = -mean / variance
    quadratic = -offset / (fourth - slope * third - offset * second + _CURVE_RIDGE)
    constant = 1 - linear * mean - quadratic * offset
    return constant / sums[0], (linear - quadratic * slope) / sums[0], quadratic / sums[0]
