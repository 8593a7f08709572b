"""Fitting a skeleton to joint positions, from the root outwards.

Each joint aims at its targets from where it has ended up, so that errors do not add. Its result is
a delta rotation in its fit space, applied to its rest rotation.
"""

import numpy as np
from numpy.typing import DTypeLike

from gpuquat._arrays import Bools, Floats
from gpuquat._vectors import IDENTITY, cofactors, length, nearest_rotation, transform, unit
from gpuquat.playback.fit_plan import (
    BENT,
    DOUBTFUL,
    IN_LINE,
    OVEREXTENDED,
    STRAIGHT,
    FitPlan,
    FitStep,
    Twist,
)
from gpuquat.reference._algebra import conjugate, multiply
from gpuquat.reference._conversions import compose, from_matrix, from_rotvec
from gpuquat.reference._rotations import rotate
from gpuquat.reference.arcs import shortest_arc

# Where a covariance's second singular value is under this fraction of its first, float32 cannot
# tell it from rounding.
_RANK_TWO = 1e-6


class NumpyFit:
    """The fitting stage of `NumpyStages`."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = dtype

    def solve(
        self, count: int, plan: FitPlan, targets: Floats, weights: Floats, sequence: bool
    ) -> tuple[Floats, Floats]:
        seen = np.isfinite(targets).all(axis=-1) & np.isfinite(weights) & (weights > 0)
        weights = np.where(seen, weights, 0.0)
        weights /= np.where(seen, weights.max(axis=1, keepdims=True), 1)
        # One more target, which is never seen, is what an index of -1 finds.
        targets = np.pad(np.where(seen[..., None], targets, 0), ((0, 0), (0, 1), (0, 0)))
        weights = np.pad(weights, ((0, 0), (0, 1)))

        translations, rotations = (np.tile(rest, (count, 1, 1)) for rest in plan[1:])
        spaces: list[Floats] = []
        for level in plan.levels:
            above, spaces = [*spaces, np.tile(np.eye(4), (count, 1, 1))], []
            for step in level:
                space = above[step.parent] @ step.link
                shift, delta = _solve(step, *_in_space(space, targets, weights), sequence)
                translations[:, step.joint] += shift
                rotations[:, step.joint] = multiply(delta, rotations[:, step.joint])
                spaces.append(space @ compose(shift, delta))
        return translations.astype(self._dtype), rotations.astype(self._dtype)


def _in_space(space: Floats, targets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Targets in the space (N, 4, 4), and weights. One that is scaled to nothing sees none."""
    volume = np.linalg.det(space[:, :3, :3])[:, None, None]
    points = (targets - space[:, None, :3, 3]) @ cofactors(space[:, :3, :3])
    return points / np.where(volume == 0, 1, volume), weights * (volume[:, 0] != 0)


def _solve(step: FitStep, points: Floats, weights: Floats, sequence: bool) -> tuple[Floats, Floats]:
    """The joint's translation (N, 3) and rotation (N, 4) from its rest pose."""
    used = weights[:, step.effectors] * step.priorities
    for n, (target, skip) in enumerate(zip(step.effectors, step.skips, strict=True)):
        used[weights[:, target] >= DOUBTFUL, n + 1 : skip] = 0
    rest_pivot, pivot = np.zeros((2, len(points), 3))
    if step.is_free:
        own = weights[:, step.target, None]
        fractions = np.where(own >= DOUBTFUL, 0, used)
        total = own + fractions.sum(axis=1, keepdims=True)
        total[total == 0] = 1
        rest_pivot = fractions @ step.vectors / total
        pivot = transform(points[:, step.effectors].mT, fractions) + own * points[:, step.target]
        pivot /= total
        used = used * ((own > 0) | ((used > 0).sum(axis=1, keepdims=True) > 1))
    rest, wanted = step.vectors - rest_pivot[:, None], points[:, step.effectors] - pivot[:, None]
    delta, is_rigid = _fit(rest, wanted, used)
    if (twist := step.twist) and step.is_limb:
        delta = _limb(twist, points, weights, sequence, delta)
    elif twist:
        angle, _ = _measured_twist(twist, delta, points, weights)
        angle = np.where(is_rigid, 0, twist.fraction * angle)
        delta = multiply(delta, from_rotvec(np.outer(angle, twist.bone)))
    return pivot - rotate(delta, rest_pivot), delta


def _fit(rest: Floats, wanted: Floats, weights: Floats) -> tuple[Floats, Bools]:
    """The rotation that takes `rest` (N, E, 3) nearest to `wanted`, and whether only one does."""
    if not weights.shape[1]:
        return np.tile(IDENTITY, (len(rest), 1)), np.zeros(len(rest), bool)
    covariance = (wanted * weights[..., None]).mT @ rest
    covariance = unit(covariance.reshape(-1, 9), 0.0).reshape(-1, 3, 3)
    first = rest[np.arange(len(rest)), (weights > 0).argmax(axis=1)]
    sines = length(np.cross(unit(rest, 0.0), unit(first, 0.0)[:, None]))[..., 0]
    is_rigid = ((weights > 0) & (sines > IN_LINE)).any(axis=1)
    is_rigid &= length(cofactors(covariance).reshape(-1, 9))[:, 0] > _RANK_TWO
    delta = shortest_arc(first, transform(covariance, first))
    delta[is_rigid] = from_matrix(nearest_rotation(covariance[is_rigid]))
    return delta, is_rigid


def _measured_twist(
    twist: Twist, swing: Floats, points: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The angle about the bone that the pair of targets shows, and the sine of their bend.

    Both are 0 unless both targets are trusted.
    """
    first, second = twist.pair
    shown = rotate(conjugate(swing), unit(points[:, second] - points[:, first], 0.0))
    x, y = shown @ twist.side, shown @ np.cross(twist.bone, twist.side)
    bend = np.sqrt(np.maximum(x**2 + y**2 - twist.sideways**2, 0))
    angle = _wrapped(np.arctan2(y, x) - np.arctan2(twist.sideways, bend))
    known = (weights[:, twist.pair].min(axis=1) >= DOUBTFUL) & (bend > 0)
    return angle * known, bend * known


def _limb(twist: Twist, points: Floats, weights: Floats, sequence: bool, fit: Floats) -> Floats:
    """An upper arm's or a thigh's rotation. It is `fit` where its pair is unseen."""
    (middle, end), (upper, lower) = twist.pair, twist.lengths
    reaches = (weights[:, middle] < DOUBTFUL) & (weights[:, end] > weights[:, middle])
    goal = np.where(reaches[:, None], points[:, end], points[:, middle])
    swing = multiply(shortest_arc(twist.neutral, goal), shortest_arc(twist.bone, twist.neutral))

    angle, bend = _measured_twist(twist, swing, points, weights)
    bend[(abs(angle) > OVEREXTENDED[0]) & (bend < OVEREXTENDED[1])] = 0
    known = np.flatnonzero(bend >= BENT) if sequence else ()
    carried = np.zeros(len(angle))
    if len(known):
        carried = np.interp(np.arange(len(angle)), known, np.unwrap(angle[known]))
    # A slight bend corrects the carried twist, but less and less as it comes to contradict it.
    change = _wrapped(angle - carried)
    trust = np.clip((bend - STRAIGHT) / (BENT - STRAIGHT), 0, 1)
    angle = carried + change * np.where(trust < 1, trust * np.cos(change / 2) ** 2, 1)
    delta = multiply(swing, from_rotvec(np.outer(angle, twist.bone)))

    # With no elbow or knee to aim at, the law of cosines bends the limb to reach its end.
    span = np.maximum(length(goal)[:, 0], 1e-6 * upper)
    opening = np.arccos(np.clip((upper**2 + span**2 - lower**2) / (2 * upper * span), -1, 1))
    delta = multiply(
        delta, from_rotvec(np.outer(opening * reaches, np.cross(twist.side, twist.bone)))
    )
    return np.where(weights[:, twist.pair].any(axis=1, keepdims=True), delta, fit)


def _wrapped(angle: Floats) -> Floats:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)
