"""Resting the target on its floor.

No part of it may be under the floor, and each part that the source has on the floor comes down to
it. Lengths are in legs.
"""

import itertools

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Bools, Floats, Ints
from gpuquat._vectors import length
from gpuquat.keyframes.filters import blur, envelope, resample
from gpuquat.kinematics.up_axis import UP
from gpuquat.retargeting.floor.hull import FEET, Hull
from gpuquat.retargeting.floor.props import raise_prop
from gpuquat.retargeting.floor.solver import COMPLIANCE, Goals, Solver
from gpuquat.retargeting.floor.support import SMOOTHING, Support
from gpuquat.retargeting.target_pose import TargetPose, segment_roots

# Corrections are smooth, so a capture at a higher rate is solved at this many frames a second.
_RATE = 30
_BLOCK = 1024  # Frames at a time, which keeps the memory small.
# A part may be this far from where it belongs: 1 cm. Guessed flesh is allowed 3 cm more.
_TOLERANCE, _GUESSED_SLACK = 0.012, 0.038
# A hand that reaches further than this from its wrist holds something, or is a cartoon's.
_HAND_REACH = 0.4
# A part that is this much higher than any part must come down is left out of the solver.
_CLEAR = 0.2


class Resting:
    """Corrects a `pose`, whose floor is at `hull.floor`. `size` is the length of its legs."""

    def __init__(self, pose: TargetPose, hull: Hull, support: Support, size: float) -> None:
        self._pose, self._hull, self._support, self._size = pose, hull, support, size
        self._roots, self._slack = segment_roots(pose.bone_map), _GUESSED_SLACK * hull.is_guessed
        self._compliance = {
            root: COMPLIANCE.get(name.split()[-1], 0.0) for name, root in self._roots.items()
        }
        levels, touching = support.levels, support.touching
        self._levels = np.column_stack([levels.get(part, levels["body"]) for part in hull.parts])
        self._levels += hull.floor / size
        self._touching = np.column_stack([touching.get(p, 0 * support.times) for p in hull.parts])
        self._is_foot = np.isin([*hull.parts], FEET)

    def _heights(self, pose: TargetPose) -> Floats:
        """Of each part (F, P) over its ground. Those that cannot matter may be too low."""
        matters = (self._support.grounded[:, None] > 0) | self._is_foot
        bounds = np.where(matters, np.inf, self._levels + _TOLERANCE) * self._size
        parts = zip(self._hull.parts, bounds.T, strict=True)
        heights = np.column_stack([self._hull.heights(part, pose, bound) for part, bound in parts])
        return np.asarray(heights / self._size - self._levels)

    def _lift(self, lift: Floats) -> None:
        self._pose.shift(self._roots["hips"], np.outer(lift, self._size * UP))

    def raise_props(self) -> None:
        for part, levels in zip(self._hull.parts, self._levels.T, strict=True):
            if part.endswith("hand") and (hand := self._roots.get(part)) is not None:
                reaches = self._hull.rest_points(part) - self._pose.rest.points[hand]
                if (reach := length(reaches).max() / self._size) > _HAND_REACH:
                    tip = reaches[length(reaches).argmax()]
                    raise_prop(self._pose, self._support.times, hand, tip, levels * self._size)
                    self._compliance[hand] *= np.sqrt(_HAND_REACH / reach)

    def bend_segments(self) -> None:
        """Bring each part to the floor or out of it, in the frames that need it."""
        times, heights = self._support.times, self._heights(self._pose)
        # A planted foot stays where foot locking has put it, and may be a little deeper.
        ceilings = heights.clip(0) * np.where(self._is_foot, 1, 1 - self._touching)
        errors = np.maximum(-heights - _TOLERANCE * self._is_foot, heights - ceilings).max(axis=1)
        wrong = errors > _TOLERANCE + self._slack
        if not wrong.any():
            return
        ticks = np.floor(times * _RATE + 1e-3)
        frames = np.union1d(np.unique(ticks, return_index=True)[1], [len(times) - 1])
        # The solver's smoothing spreads a correction to the frames around it.
        active = np.flatnonzero(envelope(times, wrong * 1.0, 2.5 * SMOOTHING)[frames] > 1e-6)
        lift, rotations = np.zeros(len(frames)), dict[int, Floats]()
        for start in range(0, len(active), _BLOCK):
            overlap = min(start, _RATE)
            block = active[start - overlap : start + _BLOCK + _RATE]
            chosen, kept = frames[block], block[overlap:]
            near = (heights[chosen] - errors[chosen, None]).min(axis=0) < _CLEAR
            found_lift, found = self._solver(chosen, near, ceilings[chosen]).solve()
            lift[kept] = found_lift[overlap:]
            for root, rotation in found.items():
                rotations.setdefault(root, np.zeros((len(frames), 3)))[kept] = rotation[overlap:]
        for root, rotation in rotations.items():
            keys = reference.from_rotvec(resample(times[frames], rotation, times))
            self._pose.swing_segment(root, keys)
        self._lift(resample(times[frames], lift, times))

    def _solver(self, frames: Ints, near: Bools, ceilings: Floats) -> Solver:
        """For some of the frames, and the parts that are `near` (P,) the floor."""
        near, support = near | self._is_foot, self._support
        levels = self._levels[frames][:, near]
        goals = Goals(
            list(itertools.compress(self._hull.parts, near)),
            support.times[frames],
            support.grounded[frames],
            self._touching[frames][:, near],
            levels - self._slack,
            levels + self._slack + ceilings[:, near],
        )
        return Solver(self._pose.at(frames), self._hull, goals, self._compliance, self._size)

    def settle(self) -> None:
        """Move the whole body by what is left, so that it neither hovers nor sinks."""
        times, allowed = self._support.times, _TOLERANCE + self._slack
        lowest = self._heights(self._pose).min(axis=1)
        if np.diff(times).max(initial=0) > 1 / (1.5 * _RATE):
            # A fast roll dips between sparse keys, so the keys on both sides must be higher.
            between = self._heights(self._pose.between_keys()).min(axis=1)
            between = np.minimum(between, np.append(0, between[:-1]))
            lowest = np.where(between < -allowed, np.minimum(lowest, between), lowest)
        needed = (-lowest - allowed).clip(0) - (lowest - allowed).clip(0) * self._support.grounded
        # Smoothing may leave no more than the tolerance again, either way.
        lift = np.maximum(blur(times, needed, SMOOTHING), -lowest - allowed - _TOLERANCE)
        self._lift(np.minimum(lift, needed + _TOLERANCE))
