"""What functions along an axis work out from shapes and times alone, for both back ends.

Times stay in float64 on the host: float32 cannot tell the ticks of a long log apart.
"""

import math
import operator
from dataclasses import dataclass

import numpy as np

from gpuquat._arrays import Floats, Ints, Shape, batch_of, broadcast, check_result_size, floats


@dataclass(frozen=True)
class Tracks:
    """An array's leading axes, as those before the axis of interest, that axis, and the rest."""

    before: Shape
    count: int
    after: Shape

    @classmethod
    def of(cls, name: str, shape: Shape, width: int, axis: int, least: int = 0) -> "Tracks":
        batch = batch_of(name, shape, (width,))
        axis = operator.index(axis)
        if not batch or not -len(shape) <= axis < len(batch) or axis == -1:
            raise ValueError(f"axis must be one of the leading axes of {name} {shape}, got {axis}")
        axis %= len(shape)
        if batch[axis] < least:
            raise ValueError(f"{name} must have an item along axis {axis}, got shape {shape}")
        return cls(batch[:axis], batch[axis], batch[axis + 1 :])

    @property
    def axis(self) -> int:
        return len(self.before)

    @property
    def stride(self) -> int:
        return math.prod(self.after)

    def shape(self, *along: int, item: Shape = (4,)) -> Shape:
        """The shape with other axes, or none, in place of the axis of interest."""
        shape = (*self.before, *along, *self.after, *item)
        check_result_size(shape)
        return shape

    def start_shape(self, shape: Shape) -> Shape:
        """How to view the starting rotations, so that they broadcast along the axis."""
        bodies, batch = self.before + self.after, batch_of("q", shape, (4,))
        if broadcast({"q": batch, "angular_velocities": bodies}) != bodies:
            raise ValueError(f"q must have shape (4,) or {(*bodies, 4)}, got {shape}")
        padded = (1,) * (len(bodies) - len(batch)) + shape
        return (*padded[: self.axis], 1, *padded[self.axis :])


def rising(name: str, times: object, count: int) -> Floats:
    array = floats(times, name)
    if array.shape != (count,):
        raise ValueError(f"{name} must have shape ({count},), got {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name}[{np.isfinite(array).argmin()}] is not finite")
    falls = np.diff(array) <= 0
    if falls.any():
        at = falls.argmax() + 1
        raise ValueError(f"{name} must rise, but {name}[{at}] is {array[at]} after {array[at - 1]}")
    return array


def locate(key_times: Floats, times: Floats) -> tuple[Ints, Floats]:
    """The key that starts the interval of each time, and how far into that interval it is."""
    last = len(key_times) - 1
    start = np.clip(np.searchsorted(key_times, times, side="right") - 1, 0, max(last - 1, 0))
    span = key_times[np.minimum(start + 1, last)] - key_times[start]
    fraction = np.clip((times - key_times[start]) / np.where(span > 0, span, 1), 0, 1)
    return start, np.where(np.isfinite(times), fraction, np.nan)


def paces(key_times: Floats, times: Floats, start: Ints, *, degrees: bool) -> Floats:
    """The factor from radians per interval to a rate at each time: zero outside the keys."""
    spans = np.append(np.diff(key_times), np.inf)[start]
    inside = (key_times[0] <= times) & (times <= key_times[-1])
    return np.where(inside, (math.degrees(1) if degrees else 1) / spans, 0)


def tangent_weights(key_times: Floats, start: Ints) -> Floats:
    """Rates at an interval's ends, as weights on the rotations before, across and after it.

    The columns are: before and across for its start, then across and after for its end. Each
    rate is that of the parabola through three keys; the first and last key have only one neighbour.
    """
    spans = np.concatenate([[np.inf], np.diff(key_times), [np.inf, np.inf]])
    across = spans[start + 1]
    with np.errstate(invalid="ignore"):
        before, after = (np.nan_to_num(across / spans[start + side]) for side in (0, 2))
    weights = [before**2 / (1 + before), 1 / (1 + before), 1 / (1 + after), after**2 / (1 + after)]
    return np.stack(weights, axis=-1)


def sample_times(times: object, count: int) -> Floats:
    """Times given in full, or as the one step between samples."""
    array = floats(times, "times")
    if array.ndim == 0 and not 0 < array < np.inf:
        raise ValueError(f"times must be a positive step or an array, got {array}")
    return rising("times", array * np.arange(count) if array.ndim == 0 else array, count)


def midpoint_stencils(times: Floats) -> tuple[Ints, Floats]:
    """For each interval, four samples and the weights of their cubic at its middle."""
    size = min(len(times), 4)
    first = np.clip(np.arange(len(times) - 1) - 1, 0, len(times) - size)
    samples = first[:, None] + np.minimum(np.arange(4), size - 1)
    offsets = times[samples] - times[:-1, None] - np.diff(times)[:, None] / 2
    weights = np.zeros_like(offsets)
    for node in range(size):
        others = np.delete(offsets[:, :size], node, axis=1)
        weights[:, node] = (others / (others - offsets[:, node, None])).prod(axis=1)
    return samples, weights
