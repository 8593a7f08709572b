"""Evenly spaced frames: how many a clip has, and whether a time is on one."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Bools, Floats

# In frames. Key times are float32, which is off by 0.004 after ten minutes at 120 Hz.
_ROUNDING = 0.02
# A BVH file writes 1/120 as "0.008333", so its keys drift by up to this much with every frame.
_DRIFT = 5e-5


def _tolerance(frames: ArrayLike) -> Floats:
    return np.asarray(np.minimum(_ROUNDING + _DRIFT * np.abs(frames), 0.5))


def frame_count(duration: float, fps: float) -> int:
    """How many frames there are at n / fps, from 0 up to and including `duration`."""
    frames = min(duration * fps, 2**62)
    return math.floor(frames + _tolerance(frames)) + 1


def covering_frame_count(duration: float, fps: float) -> int:
    """As `frame_count`, with one more frame if the end falls between two."""
    frames = min(duration * fps, 2**62)
    return math.ceil(frames - _tolerance(frames)) + 1


def is_on_a_frame(times: ArrayLike, fps: ArrayLike) -> Bools:
    """Which `times` are whole frames but for rounding. Drift does not count, as it moves keys."""
    frames = np.multiply(times, fps)
    return np.asarray(abs(frames - np.round(frames)) < _ROUNDING)
