"""Holding a target's feet where its source's are planted.

Legs that point as the source's do still miss its footprints, since their bones and feet are in
other proportions. The hips make up what they can, as that bends nothing; two-bone IK does the rest.
Lengths are in legs.
"""

from dataclasses import dataclass

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Bools, Floats
from gpuquat._vectors import dot, length, unit
from gpuquat.keyframes.filters import blur, envelope, fade_outside, fill_gaps, runs, smoothstep
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.retargeting.feet.contacts import Foot
from gpuquat.retargeting.feet.soles import Sole

_UP, _LEVEL = np.array([0.0, 1, 0]), np.array([1.0, 0, 1])
# In seconds: for a correction to die away; and over which the hips' sway and lift are smoothed.
_EASE, _SWAY, _LIFT = 0.2, 0.25, 0.1
# A foot is held no further than this from where the capture has it: 2.5 cm, and in radians its
# heading. One that drifts more, as in a shuffle or on a pivot, keeps a share of that motion.
_LEASH, _TURN_LEASH = 0.03, 0.15
# In radians: how much less than the source's a long foot may tilt.
_SPARED = 0.3
# In radians: how far the ground can bend the toes.
_TOE_BEND = 0.9
# The sine of a roll with which a foot lies on its edge, and is not to be laid flat.
_ON_EDGE = 0.6
# A foot this near to its ground rolls on it.
_UNDERFOOT = 0.15
# From a person's ankle to the tips of the toes.
_FOOT = 0.27
# In radians. A knee snaps as a leg comes to its full length, so IK stops at 7 degrees; and it
# straightens a knee by no more than 15.
_STRAIGHTEST, _UNBENT = 0.12, 0.26
# A foot this far above its ground bears less and less of the body.
_BEARS = 0.015
# The hips never sink more than this to reach a foot, nor is a foot lifted more out of the ground.
_MOST = 0.12
# The cosine from the vertical past which a leg does not hold the body up.
_PROPPING = 0.5
# Sines. Below the first, a knee's own plane is noise; above the second, it is trusted.
_STRAIGHT, _BENT = 0.25, 0.5


@dataclass
class Leg:
    """The target's leg, which `lock_feet` turns. Bones are those of the neutral pose."""

    hip: Floats  # (F, 3)
    thigh_bone: Floats  # (3,)
    shin_bone: Floats  # (3,)
    sole: Sole
    thigh: Floats  # Turns (F, 4), as are the rest.
    shin: Floats
    foot: Floats
    toes: Floats | None

    def bones(self) -> tuple[Floats, Floats]:
        return reference.rotate(self.thigh, self.thigh_bone), reference.rotate(
            self.shin, self.shin_bone
        )

    def clearance(self) -> Floats:
        """The height of the ankle over the foot's lowest point."""
        sole = self.sole
        foot, toes = (
            reference.rotate(reference.conjugate(turn), (0, 1, 0))
            for turn in (self.foot, self.foot if self.toes is None else self.toes)
        )
        from_ball = (sole.points - sole.ball) * sole.on_toes[:, None]
        levers = np.hstack([sole.points - sole.ankle - from_ball, from_ball])
        return np.asarray(-(np.hstack([foot, toes]) @ levers.T).min(axis=1))


def lock_feet(times: Floats, legs: list[Leg], feet: list[Foot]) -> Floats:
    """Turn the legs, and give how far (F, 3) the hips must move. The floor is at 0."""
    for leg, foot in zip(legs, feet, strict=True):
        _settle(times, leg, foot)
    ankles = [leg.hip + sum(leg.bones()) for leg in legs]
    clearances = [leg.clearance() for leg in legs]
    goals = [_goal(*each) for each in zip(legs, feet, ankles, clearances, strict=True)]
    shift = _hips_shift(times, legs, feet, ankles, goals)
    if not any(foot.planted.any() for foot in feet):
        # As in a walk on the spot. The legs stay the source's, and sink no deeper than they do.
        depths = [
            np.minimum(foot.height, 0) + clearance - ankle[:, 1] - shift[:, 1]
            for foot, ankle, clearance in zip(feet, ankles, clearances, strict=True)
        ]
        shift[:, 1] += envelope(times, (np.maximum(*depths) - _BEARS).clip(0, _MOST), _LIFT)
        return shift

    for leg, foot, ankle, clearance, goal in zip(
        legs, feet, ankles, clearances, goals, strict=True
    ):
        reached = ankle + shift + fade_outside(times, goal - ankle - shift, foot.planted, _EASE)
        sunk = np.minimum(foot.ground, foot.height + _MOST) + clearance - reached[:, 1]
        reached[:, 1] += np.where(foot.planted, 0, _softly_positive(sunk))
        reached -= leg.hip + shift
        span = length(leg.hip - ankle)[:, 0]
        # What is out of reach is given up upwards, since that does not slide.
        short = _softly_positive(-reached[:, 1] - _drop(_longest(leg, span), reached))
        reached[:, 1] += short * smoothstep((leg.hip - ankle)[:, 1] / span, _PROPPING, 0.7)
        _reach(leg, reached)
    return shift


def _softly_positive(x: Floats) -> Floats:
    """0 up to 0, and then a curve that joins `x` less a little: a corner would jolt the knee."""
    corner = _BEARS / 2
    return np.where(x < corner, np.maximum(x, 0) ** 2 / (2 * corner), x - corner / 2)


def _kept(departures: Floats, leash: float) -> float:
    """The share of a motion that must be kept, to stay within `leash` of it."""
    return float(1 - leash / max(length(departures).max(), leash))


def _settle(times: Floats, leg: Leg, foot: Foot) -> None:
    """Lay the foot and its toes flat while they are down, with no wobble."""
    # A longer foot need not tilt as far to lift its heel as high.
    lever = leg.sole.points[:, 2].max() - leg.sole.ankle[2]
    tilt = reference.to_rotvec(reference.swing_twist(leg.foot, _UP)[0])
    spared = tilt * (1 - min(_FOOT / max(lever, _BEARS), 1))
    spared *= _SPARED / np.hypot(length(spared), _SPARED)
    spared = (
        spared * (1 - smoothstep(foot.height - foot.ground, _UNDERFOOT, 3 * _UNDERFOOT))[:, None]
    )
    spared *= 1 - smoothstep(length(tilt), np.pi / 2, 0.9 * np.pi)  # A foot that is upside down.
    turns = reference.multiply(reference.from_rotvec(-spared), leg.foot)
    left, up = (reference.rotate(turns, axis)[:, 1] for axis in np.eye(3)[:2])
    on_its_sole = (abs(left) < _ON_EDGE) & (up > 0)
    leg.foot = _held(times, turns, foot.heel & foot.toe & on_its_sole)
    if leg.toes is not None:
        # The ground bends toes up. Captured toes are mostly noise, and would stub on it.
        across = unit(reference.rotate(leg.foot, (1, 0, 0)) * _LEVEL, 0.0)
        pitch = -np.arcsin(reference.rotate(leg.foot, (0, 0, 1))[:, 1:2].clip(-1, 1))
        bent = reference.from_rotvec(-across * pitch.clip(0, _TOE_BEND))
        nearness = 1 - smoothstep(foot.height - foot.ground, _BEARS, _UNDERFOOT)
        toes = reference.slerp(leg.toes, reference.multiply(bent, leg.foot), nearness)
        leg.toes = _held(times, toes, foot.toe & on_its_sole)


def _held(times: Floats, turns: Floats, down: Bools) -> Floats:
    heading = reference.swing_twist(np.broadcast_to(turns, (len(times), 4)), _UP)[1]
    yaws = np.unwrap(2 * np.arctan2(heading[:, 1], heading[:, 3]))
    for run in runs(down):
        drift = yaws[run] - yaws[run].mean()
        yaws[run] -= (1 - _kept(drift[:, None], _TURN_LEASH)) * drift
    held = reference.from_rotvec(np.outer(yaws, _UP))
    back = reference.to_rotvec(reference.multiply(held, reference.conjugate(turns)))
    back = reference.from_rotvec(fade_outside(times, back, down, _EASE))
    return np.asarray(reference.multiply(back, turns))


def _goal(leg: Leg, foot: Foot, ankle: Floats, clearance: Floats) -> Floats:
    """Where the ankle belongs. It stays while the heel is down, and else goes round the ball."""
    lever = reference.rotate(leg.foot, leg.sole.ball - leg.sole.ankle)
    ball, heel = (np.diff(point, axis=0) * _LEVEL for point in (foot.ball, foot.ankle))
    toe_down, heel_down = ((down[1:] & down[:-1])[:, None] for down in (foot.toe, foot.heel))
    on_ball = np.where(toe_down == heel_down, length(ball) < length(heel), toe_down)
    start = np.zeros((1, 3))
    rolled = np.cumsum(np.vstack([start, -np.diff(lever, axis=0) * on_ball]), axis=0)
    slipped = np.cumsum(np.vstack([start, np.where(on_ball, ball, heel)]), axis=0)
    goal = ankle.copy()
    for run in runs(foot.planted):
        drift = slipped[run] - slipped[run].mean(axis=0)
        path = rolled[run] + _kept(drift, _LEASH) * drift
        goal[run] = path + (ankle[run] - path).mean(axis=0)
    goal[:, 1] = foot.height + clearance
    return goal


def _longest(leg: Leg, span: Floats) -> Floats:
    """How far a leg may be stretched, from the `span` that it has as the source bends it."""
    a, b = length(leg.thigh_bone), length(leg.shin_bone)
    bend = np.arccos(np.clip((span**2 - a**2 - b**2) / (2 * a * b), -1, 1))
    least = np.minimum(bend, np.hypot(np.maximum(bend - _UNBENT, 0), _STRAIGHTEST))
    return np.asarray(np.sqrt(a**2 + b**2 + 2 * a * b * np.cos(least)))


def _drop(span: Floats, aside: Floats) -> Floats:
    """How far below its hip an ankle is, that is `span` away and `aside` (F, 3) on the level."""
    return np.sqrt(np.maximum(span**2 - dot(aside, aside * _LEVEL)[:, 0], 0))


def _hips_shift(
    times: Floats, legs: list[Leg], feet: list[Foot], ankles: list[Floats], goals: list[Floats]
) -> Floats:
    planted = np.array([foot.planted for foot in feet])
    heels, either = feet[0].heel | feet[1].heel, feet[0].planted | feet[1].planted
    misses = (np.array(goals) - ankles) * _LEVEL * planted[..., None]
    sway = misses.sum(axis=0) / np.maximum(planted.sum(axis=0), 1)[:, None]
    shift = blur(times, fill_gaps(times, sway, either), _SWAY)

    lifts, bears, weights, highest = [], [], [], np.full(len(times), np.inf)
    for leg, foot, ankle, goal in zip(legs, feet, ankles, goals, strict=True):
        span = length(leg.hip - ankle)[:, 0]
        props = (leg.hip - ankle)[:, 1] > _PROPPING * span
        aside = np.where(foot.planted[:, None], leg.hip + shift - goal, leg.hip - ankle)
        # The lifts with which the knee is bent as the source's is, and is straight.
        same, most = (
            goal[:, 1] - leg.hip[:, 1] + _drop(far, aside) for far in (span, _longest(leg, span))
        )
        lifts.append(same)
        near = np.exp(-np.maximum(foot.height - foot.ground, 0) / _BEARS)
        bears.append(np.where(props, np.where(either, foot.planted, near), 0.0))
        # A straight knee bends far for a small change of length, and a bent one hardly.
        slack = 1 - span / (length(leg.thigh_bone) + length(leg.shin_bone))
        weights.append(blur(times, bears[-1], _LIFT) / (slack + _STRAIGHTEST**2 / 4))
        # A foot that is pushing off may leave a little early, once the other has landed.
        stays = foot.heel | foot.toe & ~heels
        highest = np.minimum(highest, np.where(stays & props, most, np.inf))
    total = np.sum(weights, axis=0)
    lift = (np.array(lifts) * weights).sum(axis=0) / np.where(total > 0, total, 1)
    lift = blur(times, fill_gaps(times, lift, np.sum(bears, axis=0) > 0.1), _LIFT)
    shift[:, 1] = lift - envelope(times, np.clip(lift - highest, 0, _MOST), _LIFT)
    return shift


def _reach(leg: Leg, goal: Floats) -> None:
    """Bend the knee until the ankle is as far from the hip as `goal` is, then swing the leg."""
    upper, lower = leg.bones()
    plane = np.cross(unit(upper, 0.0), unit(lower, 0.0))
    trust = smoothstep(length(plane), _STRAIGHT, _BENT)
    built = reference.rotate(leg.thigh, (1, 0, 0))
    hinge = unit(trust * unit(plane, 0.0) + (1 - trust) * built, built)
    a, b = (bone - hinge * dot(bone, hinge) for bone in (upper, lower))

    far = np.minimum(length(goal), _longest(leg, length(upper + lower)))
    product = (far**2 - dot(upper, upper) - dot(lower, lower)) / 2 - dot(upper, lower) + dot(a, b)
    wanted = np.arccos(np.clip(product / np.maximum(length(a) * length(b), 1e-12), -1, 1))
    bent = np.arctan2(dot(np.cross(a, b), hinge), dot(a, b))
    flex = reference.from_rotvec(hinge * (wanted - bent))
    swing = shortest_arc(upper + reference.rotate(flex, lower), goal)
    leg.thigh = reference.multiply(swing, leg.thigh)
    leg.shin = reference.multiply(swing, reference.multiply(flex, leg.shin))
