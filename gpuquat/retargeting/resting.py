"""Resting the whole body on the floor, as in lying, crawling and sitting.

No part of the target may be under the floor, and each part that the source has on the floor comes
down to it. Damped least squares finds the smallest lift of the hips, and the smallest rotations of
the segments, that do both. Lengths are in legs.
"""

from typing import NamedTuple

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import length
from gpuquat.humanoid.bone_map import ARM, SIDES
from gpuquat.keyframes.filters import blur, envelope, resample, smoothstep
from gpuquat.retargeting.feet.contacts import FootTrack
from gpuquat.retargeting.hull import Hull
from gpuquat.retargeting.target_pose import TargetPose, segment_roots
from gpuquat.retargeting.world_motion import WorldMotion

_FEET = [f"{side} foot" for side in SIDES]
# Corrections are smooth, so a capture at a higher rate is solved at this many frames a second.
_RATE = 40
# A part of the source touches the floor up to the first height, as its flesh is only guessed. At
# the second it is clear of it.
_TOUCHING = 0.05, 0.12
# A captured body that crawls may float by up to the first height. At the second it is in the air.
_FLOATING = 0.12, 0.24
# Fractions of the standing height. The hands, knees and cape of a stubby cartoon are always near
# the floor, so they are taken to touch it only once its shoulders or its hips have come down.
_LOWERED = 0.6, 0.75
# A source whose joints are this far under its floor has none there: it swims, or climbs down.
_SUBMERGED = 0.2, 0.3
# A part may be this far from where it belongs: 1 cm. Guessed flesh is allowed 4 cm.
_TOLERANCE, _GUESSED_TOLERANCE = 0.012, 0.05
# How readily each segment rotates, in radians, and the hips rise. Limbs give way before the trunk,
# and feet not at all. No segment rotates by more than four times its value.
_COMPLIANCE = {"hips": 0.12, "spine": 0.18, "head": 0.25, "thigh": 0.25, "shin": 0.25}
_COMPLIANCE |= {"upper_arm": 0.35, "forearm": 0.4, "hand": 0.5}
_LIFT_COMPLIANCE = 0.05
# A hanging arm cannot rise by a small rotation in any direction, so it is taken to lean outwards.
_OUTWARD = 0.3
# The steps of the solver, of which the last only push out of the floor; and their limit in radians.
_STEPS, _PUSHING_STEPS, _MAX_STEP = 10, 3, 0.3
# In seconds: the smoothing of each step, and how far the steps together can spread.
_SMOOTHING, _SPREAD = 0.07, 0.35


class Support(NamedTuple):
    """What the floor does to each part of the source, at some of its frames."""

    frames: Ints  # (F,)
    times: Floats  # (F,)
    levels: dict[str, Floats]  # The height of the ground under each part.
    touching: dict[str, Floats]  # From 0 to 1.
    grounded: Floats  # From 0 to 1: whether anything but the feet touches.


def find_support(
    motion: WorldMotion, hull: Hull, feet: list[FootTrack], floor: float, pin_feet: bool
) -> Support:
    """`floor` is its height in the source's world."""
    ticks = np.floor(motion.times * _RATE + 1e-3)
    frames = np.union1d(np.unique(ticks, return_index=True)[1], [len(ticks) - 1])
    times, size, sampled = motion.times[frames], motion.reference_pose.leg_length, motion.at(frames)
    level = np.minimum(np.minimum(*(foot.ground[frames] for foot in feet)), 0)
    heights = {
        part: hull.lowest(part, sampled, len(frames))[0][:, 1] / size - floor - level
        for part in hull.parts
    }
    joints = {
        part: sampled.middle(found)[:, 1] / size - floor - level
        for part in hull.parts
        if (found := hull.landmarks(part))
    }
    submerged = envelope(times, smoothstep(-np.min([*joints.values()], axis=0), *_SUBMERGED), 1.0)
    lowest = np.min([*heights.values()], axis=0).clip(0)
    floating = lowest * (1 - smoothstep(lowest, *_FLOATING))

    points = motion.reference_pose.points[:, 1] / size
    touching = {}
    for part in [part for part in heights if part not in _FEET]:
        trunk = "seat" if "knee" in part or part == "seat" or "chest" not in joints else "chest"
        standing = points[hull.landmarks(trunk)].mean() - hull.floor / size
        near = 1 - smoothstep(heights[part] - floating, *_TOUCHING)
        lowered = 1 - smoothstep(joints[trunk] / standing, *_LOWERED)
        touching[part] = blur(times, near * lowered, _SMOOTHING) * (1 - submerged)
    grounded = np.max([0 * times, *touching.values()], axis=0)

    far = 10.0  # The ground is this far down where there is none.
    levels = {"body": level - far * submerged}
    for part, foot in zip(_FEET, feet, strict=True):
        levels[part] = (
            np.minimum(foot.ground[frames], foot.height[frames].clip(0)) - far * submerged
        )
        levels[part] = levels[part] if pin_feet else levels[part] - (1 - grounded)
        touching[part] = blur(times, foot.planted[frames] * float(pin_feet), _SMOOTHING)
    return Support(frames, times, levels, touching, grounded)


class Resting:
    """Corrects a `pose` at `times`, whose floor is at `hull.floor`."""

    def __init__(
        self, pose: TargetPose, times: Floats, hull: Hull, support: Support, size: float
    ) -> None:
        self._pose, self._times, self._hull, self._support = pose, times, hull, support
        self._size, self._roots = size, segment_roots(pose.bone_map)
        self._tolerance = _GUESSED_TOLERANCE if hull.is_guessed else _TOLERANCE
        levels, touching = support.levels, support.touching
        self._levels = np.column_stack([levels.get(part, levels["body"]) for part in hull.parts])
        self._touching = np.column_stack([touching.get(p, 0 * support.times) for p in hull.parts])
        self._is_foot = np.isin([*hull.parts], _FEET)

    def _lowest(self, pose: TargetPose, count: int) -> tuple[Floats, Ints]:
        """Each part's lowest point (F, P, 3), and the segment (F, P) that carries it."""
        found = [self._hull.lowest(part, pose, count) for part in self._hull.parts]
        points, segments = (np.stack(column, axis=1) for column in zip(*found, strict=True))
        return points / self._size, segments

    def _heights(self) -> Floats:
        points, _ = self._lowest(self._pose.at(self._support.frames), len(self._levels))
        return np.asarray(points[..., 1] - self._hull.floor / self._size - self._levels)

    def _lift(self, lift: Floats) -> None:
        hips = self._roots["hips"]
        shift = np.outer(resample(self._support.times, lift, self._times), (0, self._size, 0))
        self._pose.place(hips, self._pose.position(hips) + shift)

    def bend_segments(self) -> None:
        """Bring each part to the floor or out of it, in the frames that need it."""
        times, heights = self._support.times, self._heights()
        # A planted foot stays where foot locking has put it.
        ceilings = heights.clip(0) * np.where(self._is_foot, 1, 1 - self._touching)
        wrong = (heights < -self._tolerance) | (heights > ceilings + self._tolerance)
        active = np.flatnonzero(envelope(times, wrong.any(axis=1) * 1.0, _SPREAD / 2) > 1e-6)
        if not len(active):
            return
        lift, rotations = np.zeros(len(times)), np.zeros((len(times), len(self._roots), 3))
        lift[active], rotations[active] = self._solve(active, ceilings[active])
        for root, rotation in zip(self._roots.values(), rotations.swapaxes(0, 1), strict=True):
            if rotation.any():
                rotation_keys = reference.from_rotvec(resample(times, rotation, self._times))
                self._pose.swing_segment(root, rotation_keys)
        self._lift(lift)

    def settle(self) -> None:
        """Move the whole body by what is left, so that it neither hovers nor sinks."""
        times, lowest = self._support.times, self._heights().min(axis=1)
        hovering = (lowest - self._tolerance).clip(0) * self._support.grounded
        drop = blur(times, hovering, _SMOOTHING)
        sunk = (drop - lowest - _TOLERANCE - self._tolerance).clip(0)
        self._lift(envelope(times, sunk, _SMOOTHING) - drop)

    def _solve(self, active: Ints, ceilings: Floats) -> tuple[Floats, Floats]:
        """The lift (F,) of the hips, and a rotation vector (F, S, 3) for each segment."""
        times, count, roots = self._support.times[active], len(active), [*self._roots.values()]
        pose, touching = self._pose.at(self._support.frames[active]), self._touching[active]
        levels = self._levels[active] + self._hull.floor / self._size
        slack = self._tolerance - _TOLERANCE
        # Hands and feet that are on the floor must not be dragged along it.
        anchors = {
            n: roots.index(self._roots[part])
            for n, part in enumerate(self._hull.parts)
            if part in self._roots and part != "head"
        }
        anchored, ends = list(anchors), np.array([*anchors.values()], np.int64)
        compliance = np.array([_COMPLIANCE.get(name.split()[-1], 0.0) for name in self._roots])
        rising = _LIFT_COMPLIANCE * (0.3 + 0.7 * self._support.grounded[active])
        lift, total = np.zeros(count), reference.identity((count, len(roots)))
        start = None
        for step in range(_STEPS):
            joints = np.stack([pose.position(root) for root in roots], axis=1) / self._size
            start = joints[:, ends] if start is None else start
            points, segments = self._lowest(pose, count)
            heights = points[..., 1] - levels
            pull = touching * (self._is_foot | (step < _STEPS - _PUSHING_STEPS))
            weights = np.where(heights < -slack, 1, pull)
            errors = heights.clip(-slack, ceilings + slack) - heights

            levers = self._levers(joints, points, (segments[..., None] == roots).argmax(axis=-1))
            levers += self._outward(pose, levers) * (1 - touching)[..., None, None]
            held = self._levers(joints, joints[:, ends], np.tile(ends, (count, 1)))
            dragged, hold = start - joints[:, ends], touching[:, anchored] / 2
            rows = np.hstack(
                [np.cross(levers, (0, 1, 0)), np.cross(held, (1, 0, 0)), np.cross(held, (0, 0, 1))]
            )
            weights = np.hstack([weights, hold, hold])
            errors = np.hstack([errors, dragged[..., 0], dragged[..., 2]])

            spent = length(reference.to_rotvec(total))[..., 0] / 4
            scales = np.column_stack([rising, (compliance - spent).clip(0).repeat(3, axis=1)])
            lifts = np.broadcast_to(np.arange(rows.shape[1]) < points.shape[1], weights.shape)
            jacobian = np.dstack([lifts, rows.reshape(*weights.shape, -1)])
            jacobian *= weights[..., None] * scales[:, None]
            change = scales * _damped_least_squares(jacobian, weights * errors)
            change /= np.maximum(abs(change).max(axis=1, keepdims=True) / _MAX_STEP, 1)
            change = blur(times, change, _SMOOTHING)

            rotations = reference.from_rotvec(change[:, 1:].reshape(count, -1, 3))
            for n in np.flatnonzero(compliance):
                pose.swing_segment(roots[n], rotations[:, n])
            pose.place(roots[0], pose.position(roots[0]) + change[:, :1] * (0, self._size, 0))
            lift, total = lift + change[:, 0], reference.multiply(rotations, total)
        return lift, reference.to_rotvec(total)

    def _levers(self, joints: Floats, points: Floats, segments: Ints) -> Floats:
        """How much of the way (F, P, S, 3) from the hips to each point lies in each segment."""
        roots, pose = [*self._roots.values()], self._pose
        # For each segment, the root at which the way to it leaves each of the others.
        exits = np.tile(np.arange(len(roots)), (len(roots), 1))
        for n, root in enumerate(roots):
            while (parent := pose.segments[pose.effective_parents[root]]) >= 0:
                exits[n, roots.index(parent)], root = roots.index(root), parent
        ends = joints[np.arange(len(joints))[:, None, None], exits[segments]]
        np.put_along_axis(ends, segments[..., None, None], points[:, :, None], axis=2)
        return np.asarray(ends - joints[:, None])

    def _outward(self, pose: TargetPose, levers: Floats) -> Floats:
        chest = pose.delta_rotation(pose.bone_map.get("spine", pose.bone_map["hips"])[-1])
        left = reference.rotate(chest, (_OUTWARD, 0, 0))[:, None, None]
        signs = {f"{side} {bone}": 1 - 2 * n for n, side in enumerate(SIDES) for bone in ARM}
        sides = np.array([[signs.get(name, 0)] for name in self._roots])
        return np.asarray(left * sides * (-levers[..., 1:2]).clip(0))


def _damped_least_squares(jacobian: Floats, errors: Floats) -> Floats:
    normal = jacobian @ jacobian.mT + _TOLERANCE**2 * np.eye(errors.shape[1])
    return np.asarray((jacobian.mT @ np.linalg.solve(normal, errors[..., None]))[..., 0])
