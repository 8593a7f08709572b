"""Inverse kinematics. Each solver gives the new local rotations of its joints, (N, joints, 4)."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import DTypeLike

from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import (
    ANY_AXIS,
    IDENTITY,
    dot,
    length,
    normal_to,
    transform,
    unit,
)
from gpuquat.reference._algebra import multiply, normalize
from gpuquat.reference._chain_ik import chain_deltas, inverse_or_nan
from gpuquat.reference._conversions import from_axis_angle, from_rotvec, to_matrix
from gpuquat.reference._interpolation import rotate_towards, slerp
from gpuquat.reference._rotations import rotate
from gpuquat.reference.arcs import shortest_arc
from gpuquat.rig import Pose

# A limb counts as straight below this sine, where float32 rounding would decide its bend plane.
_STRAIGHT = 1e-4


def _to_parent_axes(pose: Pose, world: Floats, joint: int) -> Floats:
    """The matrix from world axes to the axes in which the joint's rotation acts."""
    local = to_matrix(pose.rotations[:, joint]) * pose.scales[:, joint, None, :]
    return np.asarray(local @ inverse_or_nan(world[:, joint, :3, :3]))


def _weighted(rotation: Floats, delta: Floats, weight: Floats) -> Floats:
    """Apply `weight` of `delta`. A joint with zero scale has no solution, and is left as it is."""
    delta = np.where(np.isfinite(delta).all(axis=-1, keepdims=True), delta, IDENTITY)
    return multiply(slerp(IDENTITY, delta, np.clip(weight, 0, 1)), normalize(rotation))


def two_bone(
    pose: Pose,
    world: Floats,
    chain: tuple[int, ...],
    target: Floats,
    weight: Floats,
    pole: Floats | None = None,
) -> Floats:
    root, middle, end = (world[:, joint, :3, 3] for joint in chain)
    to_root, to_middle = (_to_parent_axes(pose, world, joint) for joint in chain[:2])
    upper, lower, goal = (
        transform(to_root, v) for v in (middle - root, end - middle, target - root)
    )
    hint = -goal if pole is None else transform(to_root, pole - root)
    along = unit(upper, ANY_AXIS)
    straight = length(np.cross(along, unit(lower, 0.0))) < _STRAIGHT
    hinge = normal_to(along, np.where(straight, -hint, lower))

    # The law of cosines, in the half-angle form that keeps its digits when straight or folded.
    longest, shortest = length(upper) + length(lower), abs(length(upper) - length(lower))
    distance = np.clip(length(goal), shortest, longest)
    bend = 2 * np.arctan2(np.sqrt(longest**2 - distance**2), np.sqrt(distance**2 - shortest**2))
    bent = length(lower) * (along * np.cos(bend) + np.cross(hinge, along) * np.sin(bend))

    reach = unit(upper + bent, along)
    aim = unit(goal, reach)
    swing = shortest_arc(reach, aim)
    if pole is not None:
        outward, side = rotate(swing, np.cross(reach, hinge)), unit(hint, 0.0)
        x, y = dot(outward, side), dot(np.cross(aim, outward), side)
        twist = np.where(np.hypot(x, y) < _STRAIGHT, 0, np.arctan2(y, x))
        swing = multiply(from_axis_angle(aim, twist[..., 0]), swing)
    flex = shortest_arc(
        transform(to_middle, end - middle), transform(to_middle @ inverse_or_nan(to_root), bent)
    )
    rotations = (
        _weighted(pose.rotations[:, j], q, weight)
        for j, q in zip(chain, (swing, flex), strict=False)
    )
    return np.stack(np.broadcast_arrays(*rotations), axis=1)


def aim(
    pose: Pose,
    world: Floats,
    chain: tuple[int, ...],
    target: Floats,
    weight: Floats,
    forward: Floats,
    max_angle: Floats,
) -> Floats:
    (joint,) = chain
    to_parent = _to_parent_axes(pose, world, joint)
    facing = transform(to_parent @ world[:, joint, :3, :3], forward)
    delta = shortest_arc(facing, transform(to_parent, target - world[:, joint, :3, 3]))
    limited = rotate_towards(IDENTITY, delta, max_angle)
    return np.asarray(_weighted(pose.rotations[:, joint], limited, weight)[:, None])


def any_chain(
    pose: Pose,
    world: Floats,
    chain: tuple[int, ...],
    target: Floats,
    weight: Floats,
    max_angles: Floats,
) -> Floats:
    joints, points = list(chain[:-1]), world[..., :3, 3][:, list(chain)]
    to_parents = np.stack([_to_parent_axes(pose, world, joint) for joint in joints], axis=1)
    deltas = chain_deltas(to_parents, points, target, max_angles[..., None])
    return _weighted(pose.rotations[:, joints], from_rotvec(deltas), weight[:, None])


_SOLVERS: dict[str, Callable[..., Floats]] = {"two_bone": two_bone, "aim": aim, "chain": any_chain}


def merged_rotations(
    count: int, pose: Pose[Floats], joints: Ints, solved: Floats, dtype: DTypeLike
) -> Floats:
    """The pose's rotations, with those of `joints` from `solved` (N, len(joints), 4)."""
    rotations = np.broadcast_to(pose.rotations, (count, *pose.rotations.shape[1:])).astype(dtype)
    rotations[:, joints] = solved
    return rotations


class NumpyIk:
    """The IK stage of `NumpyStages`."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = dtype

    def solve(
        self,
        count: int,
        solver: str,
        pose: Pose[Floats],
        world: Floats,
        chain: tuple[int, ...],
        goals: Mapping[str, Floats],
    ) -> Floats:
        with np.errstate(all="ignore"):
            solved = _SOLVERS[solver](pose, world.astype(np.float64), chain, **goals)
        joints = np.array(chain[: solved.shape[1]])
        rotations = merged_rotations(count, pose, joints, solved, self._dtype)
        for given in (*goals.values(), world[:, chain[-1]]):
            good = np.isfinite(given).all(axis=tuple(range(1, given.ndim)))
            rotations[np.ix_(~np.broadcast_to(good, count), joints)] = np.nan
        return rotations
