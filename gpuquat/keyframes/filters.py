"""Filters over time. Keys need not be evenly spaced, so widths are in seconds."""

import numpy as np

from gpuquat._arrays import Bools, Floats
from gpuquat._vectors import length

# Enough for a jump of 30 times the limit.
_MAX_DIFFUSION_STEPS = 200


def resample(times: Floats, values: Floats, when: Floats) -> Floats:
    """`values` (F, ...) at other times, by linear interpolation."""
    columns = values.reshape(len(times), -1).T
    found = np.column_stack([np.interp(when, times, column) for column in columns])
    return found.reshape(len(when), *values.shape[1:])


def _rate(times: Floats, values: Floats, width: float) -> Floats:
    """The mean derivative over `width` around each time."""
    early, late = (np.clip(times + step, times[0], times[-1]) for step in (-width / 2, width / 2))
    change = resample(times, values, late) - resample(times, values, early)
    return np.asarray((change.T / np.where(late > early, late - early, 1)).T)


def speed(times: Floats, positions: Floats, width: float) -> Floats:
    """The speed (F,) of the mean velocity over `width` around each time."""
    return length(_rate(times, positions, width))[..., 0]


def blur(times: Floats, values: Floats, reach: float) -> Floats:
    """A moving average with triangular weights, which fall to 0 at `reach` on either side."""
    if len(times) > 1:
        for _ in range(2):
            areas = (values[1:] + values[:-1]).T * np.diff(times) / 2
            totals = np.concatenate([0 * values[:1], np.cumsum(areas.T, axis=0)])
            values = _rate(times, totals, reach)
    return values


def envelope(times: Floats, values: Floats, reach: float) -> Floats:
    """A smooth curve that is nowhere under `values` (F,)."""
    starts = np.maximum(np.searchsorted(times, times - reach, side="right") - 1, 0)
    ends = np.searchsorted(times, times + reach) + 1
    bounds = np.column_stack([starts, np.minimum(ends, len(times))]).ravel()
    highest = np.maximum.reduceat(np.append(values, 0), bounds)[::2]
    return np.maximum(blur(times, highest, reach), values)


def limit_acceleration(times: Floats, values: Floats, step: float, limit: float) -> Floats:
    """`values` (F,), with corners rounded until second differences over `step` are in `limit`.

    The excess is diffused into the neighbours, so values far from any corner do not change.
    """
    values = values.copy()
    for _ in range(_MAX_DIFFUSION_STEPS):
        before, after = (np.interp(times + shift, times, values) for shift in (-step, step))
        acceleration = before - 2 * values + after
        if abs(acceleration).max() <= limit:
            break
        # Diffusion only approaches its bound, so it aims a little inside the limit.
        values += (acceleration - acceleration.clip(-0.9 * limit, 0.9 * limit)) / 3
    return values


def fill_gaps(times: Floats, values: Floats, known: Bools) -> Floats:
    """`values` where they are `known`, and straight lines between; 0 if they never are."""
    return resample(times[known], values[known], times) if known.any() else np.zeros_like(values)


def runs(mask: Bools) -> list[slice]:
    """The stretches in which `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def fade_outside(times: Floats, values: Floats, known: Bools, seconds: float) -> Floats:
    """`values` (F, 3) where they are `known`, dying away outside with no kink."""
    result = np.where(known[:, None], values, 0.0)
    for gap in runs(~known):
        for edge, inner, other in (
            (gap.start - 1, gap.start - 2, gap.stop),
            (gap.stop, gap.stop + 1, gap.start - 1),
        ):
            if not 0 <= edge < len(times):
                continue
            span = min(
                seconds, abs(times[other] - times[edge]) if 0 <= other < len(times) else seconds
            )
            t = np.minimum(abs(times[gap] - times[edge]) / span, 1)[:, None]
            result[gap] += values[edge] * (1 + 2 * t) * (1 - t) ** 2
            if 0 <= inner < len(times) and known[inner]:
                # The interval has a minimum, as the two keys of a step are at almost one time.
                slope = (values[edge] - values[inner]) / max(abs(times[edge] - times[inner]), 1e-3)
                result[gap] += slope * span * t * (1 - t) ** 3
    return result
