"""Inverse kinematics for any chain: the twin of `kernels/ik_chain.glsl`, which explains it."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import (
    ANY_AXIS,
    cofactors,
    dot,
    length,
    normal_to,
    smoothstep,
    transform,
    unit,
)
from gpuquat.playback.ik_stage import chain_iterations
from gpuquat.reference._algebra import conjugate, multiply
from gpuquat.reference._conversions import from_rotvec, to_matrix, to_rotvec
from gpuquat.reference._rotations import rotate
from gpuquat.reference.arcs import shortest_arc

_STAGE, _FARTHEST, _STRAIGHT_CHAIN, _ASKEW, _NUDGE = 12, 1e4, 1e-3, (0.45, 0.55, 0.7), 0.2
_DAMPING, _LEAST_DAMPING, _SMALL_ANGLE = 0.6, 1e-5, 1e-5
_FOLDED, _NEAR, _REACHED = 0.1, 1e-3, 1e-6


def inverse_or_nan(m: Floats) -> Floats:
    return np.asarray(cofactors(m).mT / np.linalg.det(m)[..., None, None])


def chain_deltas(to_parents: Floats, points: Floats, target: Floats, limits: Floats) -> Floats:
    """The rotation vectors (N, K - 1, 3) that take the last of `points` (N, K, 3) to `target`.

    `to_parents` lead from the world's axes to those in which each joint's rotation acts.
    """
    to_root, count = to_parents[:, 0], to_parents.shape[1]
    reach = length(transform(to_root[:, None], np.diff(points, axis=1))).sum(axis=1)
    bones = transform(to_parents, np.diff(points, axis=1)) / reach[:, None]
    links = to_parents @ inverse_or_nan(np.roll(to_parents, -1, axis=1))
    start, goal = (transform(to_root, p - points[:, 0]) / reach for p in (points[:, -1], target))
    along = unit(start, ANY_AXIS)
    aim, before, after = unit(goal, along), length(start), np.minimum(length(goal), 1)
    goal, swing = aim * np.minimum(length(goal), _FARTHEST), to_rotvec(shortest_arc(along, aim))
    hinge = transform(inverse_or_nan(to_root), normal_to(along, np.array(_ASKEW)))
    hinges = unit(transform(to_parents, hinge[:, None]), 0.0)

    def limited(deltas: Floats) -> Floats:
        return np.asarray(deltas * np.minimum(limits / np.maximum(length(deltas), 1e-300), 1))

    needed = (length(swing) + 2 * np.sqrt(1 - after)) / np.maximum(limits[:, 0], _SMALL_ANGLE)
    root_freedom = np.clip(2 * limits[:, 0] / np.pi - 1, 0, 1)
    tight = (1 - root_freedom) * smoothstep(needed - 0.5)
    curl = np.clip(1 - (1 - before) / _STRAIGHT_CHAIN, tight, 1) * np.sqrt((before - after).clip(0))
    rigid = (
        swing
        * root_freedom
        * smoothstep(np.maximum(2 * length(swing) / np.pi - 1, 2 - after / _FOLDED))
    )
    deltas = hinges * curl[:, None] / count
    deltas[:, 0] = to_rotvec(multiply(from_rotvec(rigid), from_rotvec(deltas[:, 0])))
    deltas = limited(deltas)
    coasting = force = np.zeros((1, 3))
    gap, is_done = np.zeros((1, 1)), np.zeros((1, 1), bool)
    for n in range(2 * _STAGE + chain_iterations(count)):
        waypoint, progress = goal, (n + 1) / _STAGE
        if n < 2 * _STAGE:
            eased = min(progress / 0.75, 1)
            fraction = (1 - tight) * max(progress - 1, 0) + tight * eased
            swung = from_rotvec(rigid + fraction * (swing - rigid))
            waypoint = rotate(swung, along) * (before + (after - before) * eased**2)
        elif n == 2 * _STAGE:
            deltas = limited(deltas + (hinges + _ASKEW) * (_NUDGE * gap)[:, None])
        change, force, gap = _chain_step(bones, links, deltas, limits, waypoint, force)
        if n > 2 * _STAGE:
            change = (
                change + coasting * (min(count / (count + 2), 0.9) * gap / (gap + _NEAR))[:, None]
            )
        old = from_rotvec(deltas)
        moved = limited(to_rotvec(multiply(from_rotvec(change), old)))
        coasting = to_rotvec(multiply(from_rotvec(moved), conjugate(old)))
        deltas = np.where(is_done[:, None], deltas, moved)
        if n > 2 * _STAGE and (is_done := is_done | ~(gap >= _REACHED)).all():
            break
    return np.asarray(deltas)


def _chain_step(
    bones: Floats, links: Floats, deltas: Floats, limits: Floats, goal: Floats, force: Floats
) -> tuple[Floats, Floats, Floats]:
    """A damped least-squares step: each joint's rotation vector, the force, and the gap before."""
    turns, arms, arm = to_matrix(from_rotvec(deltas)), np.empty(deltas.shape), np.zeros(3)
    axes = np.broadcast_to(np.eye(3), turns.shape).copy()
    for k in reversed(range(bones.shape[1])):
        arms[:, k] = arm = transform(turns[:, k], bones[:, k] + transform(links[:, k], arm))
    for k in range(1, bones.shape[1]):
        axes[:, k] = axes[:, k - 1] @ turns[:, k - 1] @ links[:, k - 1]
    jacobians, error = axes @ np.cross(arms[..., None, :], np.eye(3)), goal - arm
    damping = (_DAMPING * length(error) + _LEAST_DAMPING) * length(arms).sum(axis=1)

    outward, slack = unit(deltas, 0.0), limits - length(deltas)
    radial = outward[..., None] * outward[..., None, :]
    for _ in range(2):
        wanted = transform(jacobians.mT, force[:, None])
        push = np.maximum(dot(wanted, outward), 0)
        around = np.minimum(limits / np.maximum(length(deltas + wanted), _SMALL_ANGLE), 1)
        outwards = np.minimum((slack + _SMALL_ANGLE) / (push + _SMALL_ANGLE), 1)
        freedoms = around[..., None] * (np.eye(3) - radial) + outwards[..., None] * radial
        system = (jacobians @ freedoms @ jacobians.mT).sum(axis=1) + damping[..., None] * np.eye(3)
        force = transform(inverse_or_nan(system), error)
    return transform(freedoms @ jacobians.mT, force[:, None]), force, length(error)
