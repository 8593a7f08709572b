"""Full-body IK against the floor.

Damped least squares finds the smallest lift of the hips, and the smallest rotations of the
segments, that bring each part to the height where it belongs. Lengths are in legs.
"""

import itertools
from typing import NamedTuple

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import length, smoothstep
from gpuquat.humanoid.bone_map import ARM, SIDES
from gpuquat.keyframes.filters import blur
from gpuquat.kinematics.up_axis import UP
from gpuquat.retargeting.floor.hull import FEET, Hull
from gpuquat.retargeting.floor.support import SMOOTHING
from gpuquat.retargeting.target_pose import TargetPose, segment_roots

# How readily each segment rotates, in radians. Limbs give way before the trunk, and feet not at
# all. No segment rotates by more than four times its value.
COMPLIANCE = {"hips": 0.12, "spine": 0.18, "head": 0.25, "thigh": 0.25, "shin": 0.25}
COMPLIANCE |= {"upper_arm": 0.35, "forearm": 0.4, "hand": 0.5}
# How readily the hips rise, when only the feet are down and when the body is; and the error that
# is as bad as using up any one compliance.
_LIFT_COMPLIANCE, _DAMPING = (0.015, 0.05), 0.012
# A hanging arm cannot rise by a small rotation in any direction, so it is taken to lean outwards.
_OUTWARD = 0.3
# The longest change in each step of the solver, in radians. The last steps only push out of the
# floor, and are short because they are not smoothed.
_PULLING_STEPS, _PUSHING_STEPS = (0.3,) * 5 + (0.25, 0.2, 0.2, 0.15, 0.1), (0.05, 0.03)


class Goals(NamedTuple):
    """Where some parts belong, at some `times` (F,). The other arrays are (F, P)."""

    parts: list[str]
    times: Floats
    grounded: Floats  # (F,), as in `Support`
    touching: Floats
    lowest: Floats
    highest: Floats  # It holds only as far as the part is `touching`.


class Solver:
    """`compliance` is by the root of each segment, and `size` is the length of a leg."""

    def __init__(
        self, pose: TargetPose, hull: Hull, goals: Goals, compliance: dict[int, float], size: float
    ) -> None:
        self._pose, self._hull, self._goals, self._size = pose, hull, goals, size
        carriers = {int(root) for part in goals.parts for root in hull.parts[part].segments}
        self._roots = roots = sorted({root for end in carriers for root in self._chain(end)})
        self._compliance = np.array([compliance[root] for root in roots])
        # For each segment, the root at which the way to it leaves each of the others.
        self._exits = np.tile(np.arange(len(roots)), (len(roots), 1))
        for n, root in enumerate(roots):
            for child, parent in itertools.pairwise(self._chain(root)):
                self._exits[n, roots.index(parent)] = roots.index(child)
        named = segment_roots(pose.bone_map)
        sides = {named.get(f"{s} {bone}"): 1 - 2 * n for n, s in enumerate(SIDES) for bone in ARM}
        self._outward = np.array([[_OUTWARD * sides.get(root, 0)] for root in roots])
        # Hands and feet that are on the floor must not be dragged along it.
        ends = {n: named.get(part) for n, part in enumerate(goals.parts) if part != "head"}
        self._anchored = [n for n, end in ends.items() if end in roots]
        self._anchors = np.searchsorted(roots, [named[goals.parts[n]] for n in self._anchored])
        self._start = self._joints(pose)[:, self._anchors]

    def _chain(self, root: int) -> list[int]:
        """A segment, and those above it up to the hips."""
        pose = self._pose
        parent = pose.segments[pose.effective_parents[root]]
        return [root, *(self._chain(parent) if parent >= 0 else [])]

    def _joints(self, pose: TargetPose) -> Floats:
        return np.stack([pose.position(root) for root in self._roots], axis=1) / self._size

    def solve(self) -> tuple[Floats, dict[int, Floats]]:
        """The lift (F,) of the hips, and a rotation vector (F, 3) for each segment that moves."""
        times = self._goals.times
        lift, rotations = np.zeros(len(times)), np.zeros((len(times), len(self._roots), 3))
        for step, longest in enumerate(_PULLING_STEPS + _PUSHING_STEPS):
            pose, pulls = self._pose.at(np.arange(len(times))), step < len(_PULLING_STEPS)
            so_far = reference.from_rotvec(rotations)
            for n in np.flatnonzero(self._compliance):
                pose.swing_segment(self._roots[n], so_far[:, n])
            pose.shift(pose.bone_map["hips"][0], np.outer(lift, self._size * UP))
            change = self._step(pose, length(rotations)[..., 0], pulls)
            change /= np.maximum(abs(change).max(axis=1, keepdims=True) / longest, 1)
            more = reference.from_rotvec(change[:, 1:].reshape(rotations.shape))
            lift, rotations = (
                lift + change[:, 0],
                reference.to_rotvec(reference.multiply(more, so_far)),
            )
            if pulls:  # What goes through the floor after that is an impact, which is not smooth.
                lift, rotations = (blur(times, values, SMOOTHING) for values in (lift, rotations))
        return lift, {self._roots[n]: rotations[:, n] for n in np.flatnonzero(self._compliance)}

    def _step(self, pose: TargetPose, spent: Floats, pulls: bool) -> Floats:
        """For each frame, a further lift and then a further rotation vector for each segment."""
        goals, joints, count = self._goals, self._joints(pose), len(spent)
        found = [self._hull.contact(part, pose, count) for part in goals.parts]
        points, segments = (np.stack(column, axis=1) for column in zip(*found, strict=True))
        points /= self._size
        heights = points[..., 1]
        pull = goals.touching * (np.isin(goals.parts, FEET) | pulls)
        dragged, hold = (
            self._start - joints[:, self._anchors],
            goals.touching[:, self._anchored] / 2,
        )
        push = 1 - smoothstep(heights - goals.lowest, 0, _DAMPING)
        weights = np.hstack([np.maximum(push, pull), hold, hold])
        misses = heights.clip(goals.lowest, goals.highest) - heights
        errors = weights * np.hstack([misses, dragged[..., 0], dragged[..., 2]])

        levers = self._levers(joints, points, np.searchsorted(self._roots, segments))
        chest = pose.delta_rotation(pose.bone_map.get("spine", pose.bone_map["hips"])[-1])
        hanging = (-levers[..., 1:2]).clip(0) * (1 - goals.touching)[..., None, None]
        levers += reference.rotate(chest, (1, 0, 0))[:, None, None] * self._outward * hanging
        held = self._levers(joints, joints[:, self._anchors], np.tile(self._anchors, (count, 1)))
        rows = np.hstack(
            [np.cross(levers, UP), np.cross(held, (1, 0, 0)), np.cross(held, (0, 0, 1))]
        )
        lifts = np.broadcast_to(np.arange(rows.shape[1]) < len(goals.parts), weights.shape)

        left = (self._compliance - spent / 4).clip(0).repeat(3, axis=1)
        scales = np.column_stack([np.interp(goals.grounded, (0, 1), _LIFT_COMPLIANCE), left])
        jacobian = np.dstack([lifts, rows.reshape(*weights.shape, -1)])
        jacobian *= weights[..., None] * scales[:, None]
        normal = jacobian @ jacobian.mT + _DAMPING**2 * np.eye(errors.shape[1])
        return np.asarray(
            scales * (jacobian.mT @ np.linalg.solve(normal, errors[..., None]))[..., 0]
        )

    def _levers(self, joints: Floats, points: Floats, segments: Ints) -> Floats:
        """How much of the way (F, P, S, 3) from the hips to each point lies in each segment."""
        ends = joints[np.arange(len(joints))[:, None, None], self._exits[segments]]
        np.put_along_axis(ends, segments[..., None, None], points[:, :, None], axis=2)
        return np.asarray(ends - joints[:, None])
