"""Inverse kinematics. Each solver gives the new local rotations of its joints, (N, joints, 4)."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import (
    ANY_AXIS,
    IDENTITY,
    cofactors,
    dot,
    length,
    normal_to,
    transform,
    unit,
)
from gpuquat.reference._algebra import multiply, normalize
from gpuquat.reference._conversions import from_axis_angle, to_matrix
from gpuquat.reference._interpolation import rotate_towards, slerp
from gpuquat.reference._rotations import from_two_vectors, rotate
from gpuquat.rig import Pose

# The sine of an angle so slight that its plane may be the rounding of float32 positions.
_STRAIGHT = 1e-4


def _inverse(m: Floats) -> Floats:
    return np.asarray(cofactors(m).mT / np.linalg.det(m)[..., None, None])


def _to_parent_axes(pose: Pose, world: Floats, joint: int) -> Floats:
    """What takes a vector from the world's axes to those in which the joint's rotation acts."""
    own = to_matrix(pose.rotations[:, joint]) * pose.scales[:, joint, None, :]
    return np.asarray(own @ _inverse(world[:, joint, :3, :3]))


def _arc(a: Floats, b: Floats) -> Floats:
    """`from_two_vectors`, but no turn where either is zero."""
    return np.where(length(a) * length(b) > 0, from_two_vectors(a, b), IDENTITY)


def _weighted(old: Floats, turn: Floats, weight: Floats) -> Floats:
    """A joint that is scaled to nothing has no axes to solve in, and stays."""
    turn = np.where(np.isfinite(turn).all(axis=-1, keepdims=True), turn, IDENTITY)
    return multiply(slerp(IDENTITY, turn, np.clip(weight, 0, 1)), normalize(old))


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
    swing = _arc(reach, aim)
    if pole is not None:
        outward, side = rotate(swing, np.cross(reach, hinge)), unit(hint, 0.0)
        x, y = dot(outward, side), dot(np.cross(aim, outward), side)
        twist = np.where(np.hypot(x, y) < _STRAIGHT, 0, np.arctan2(y, x))
        swing = multiply(from_axis_angle(aim, twist[..., 0]), swing)
    flex = _arc(transform(to_middle, end - middle), transform(to_middle @ _inverse(to_root), bent))
    turned = (
        _weighted(pose.rotations[:, j], q, weight)
        for j, q in zip(chain, (swing, flex), strict=False)
    )
    return np.stack(np.broadcast_arrays(*turned), axis=1)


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
    turn = _arc(facing, transform(to_parent, target - world[:, joint, :3, 3]))
    limited = rotate_towards(IDENTITY, turn, max_angle)
    return np.asarray(_weighted(pose.rotations[:, joint], limited, weight)[:, None])
