"""Euler angles that are continuous from frame to frame, as an animator's curves are."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.reference import conjugate, from_euler, multiply, to_euler

# Within this many radians of gimbal lock, the rounding of float32 keys (1e-7) decides how a
# rotation is split between the outer angles. Any other split is as accurate.
_LOCKED = 1e-5


def euler_curves(rotations: Floats, order: str, *, least: int = 0) -> Floats:
    """Degrees (F, 3) for rotations (F, 4), about the moving axes of `order`, such as "ZXY".

    Each rotation has two sets of angles. A frame takes the set, and the whole turns, that are
    nearest to the frame before. Of the two curves that gives, this is the one whose angles are
    smaller from column `least` on.
    """
    angles = np.asarray(to_euler(order, rotations), np.float64)
    is_proper = order[0] == order[2]
    free = abs((np.sin if is_proper else np.cos)(angles[:, 1])) > _LOCKED
    if not free.any():
        return np.degrees(np.unwrap(angles, axis=0))
    own = angles[free]
    alternative = own * (1, -1, 1) + (np.pi, 0 if is_proper else np.pi, np.pi)
    crosses = _size(alternative[1:] - own[:-1]) < _size(own[1:] - own[:-1])
    crossed = (np.r_[0, np.cumsum(crosses)] % 2 == 1)[:, None]
    both = np.where(crossed, alternative, own), np.where(crossed, own, alternative)
    chosen = np.unwrap(_wrapped(min(both, key=lambda c: _size(c[:, least:]).sum())), axis=0)

    frames, locked = np.arange(len(angles)), ~free
    curves = np.stack([np.interp(frames, frames[free], column) for column in chosen.T], axis=1)
    if locked.any():  # The first angle goes straight on, and the last makes up the rotation.
        curves[locked, 1] += _wrapped(angles[locked, 1] - curves[locked, 1])
        left = multiply(conjugate(from_euler(order, curves[locked])), rotations[locked])
        curves[locked, 2] += _wrapped(2 * np.arctan2(left[:, "XYZ".index(order[2])], left[:, 3]))
    return np.asarray(np.degrees(np.unwrap(curves, axis=0)))


def _wrapped(angles: Floats) -> Floats:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)


def _size(angles: Floats) -> Floats:
    return np.asarray(abs(_wrapped(angles)).sum(axis=1))
