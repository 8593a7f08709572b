"""The window of `smooth`, which both back ends work out from the times alone."""

import math
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import LimitError
from gpuquat.rig.checks import number

# A parabola fitted under a Gaussian of deviation s passes (1 + x) exp(-x) of a sine wave of angular
# frequency w, where x = (w s)^2 / 2. That is half of the power where w s is this.
_HALF_POWER = 1.4683
# In deviations. A sample further away would weigh less than 1/3,000 of the nearest.
_RADIUS = 4
# llvmpipe ends a shader's looping after 65,535 iterations.
_MOST_SAMPLES = 60_000


class FilterWindows(NamedTuple):
    """`times` (K,) are in deviations of the Gaussian, from the first sample."""

    times: Floats
    reaches: Ints  # (K, 2): how many samples each window has before its own, and after

    @classmethod
    def of(cls, times: Floats, cutoff: object) -> "FilterWindows":
        hertz = number("cutoff", cutoff, above=0)
        scaled = (times - times[:1]) * (2 * math.pi * hertz / _HALF_POWER)
        own = np.arange(len(times))
        before = own - np.searchsorted(scaled, scaled - _RADIUS, side="left")
        after = np.searchsorted(scaled, scaled + _RADIUS, side="right") - 1 - own
        if (widest := (before + after).max(initial=0)) > _MOST_SAMPLES:
            raise LimitError(
                f"cutoff={hertz:g} spans {widest:,} samples, and the most is {_MOST_SAMPLES:,}: "
                "resample to a lower rate first"
            )
        return cls(scaled, np.column_stack([before, after]))
