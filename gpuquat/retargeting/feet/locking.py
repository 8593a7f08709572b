"""Foot locking: holding the target's feet still while the source's are planted.

Legs that point as the source's do still miss its footprints, since their bones and feet have other
proportions. The hips make up what they can, as that bends nothing, and two-bone IK does the rest.
Lengths are in legs, and the floor is at 0.
"""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Bools, Floats
from gpuquat._vectors import dot, length, smoothstep, unit
from gpuquat.humanoid.bone_map import both
from gpuquat.keyframes.filters import blur, envelope, fade_outside, fill_gaps, runs
from gpuquat.kinematics.up_axis import UP
from gpuquat.retargeting.feet.contacts import FootTrack
from gpuquat.retargeting.feet.soles import Sole
from gpuquat.retargeting.limbs import MIN_BEND, Limb, legs_of
from gpuquat.retargeting.target_pose import TargetPose
from gpuquat.retargeting.world_motion import up_in

_HORIZONTAL = np.array([1.0, 0, 1])
# In seconds: for a correction to fade after a step; and over which the hips' sway and lift are
# smoothed, so that they do not follow a capture's jitter.
_FADE, _SWAY_SMOOTHING, _LIFT_SMOOTHING = 0.2, 0.25, 0.1
# In seconds. The lift lasts through a jump, but fades from a body that has lain down or swum off.
_FLIGHT = 0.5
# A foot is held no further than this from where the capture has it: 2.5 cm, and in radians for its
# heading. One that drifts further, as in a shuffle or a pivot, keeps a fraction of that motion.
MAX_DRIFT, _MAX_YAW_DRIFT = 0.03, 0.15
# From a person's ankle to the tips of the toes. A cartoon's longer foot tilts less than the
# source's, by up to the given radians, or it would lift the leg far up at each step.
_FOOT_LENGTH, _MAX_TILT_REDUCTION = 0.27, 0.3
# In radians: how far the ground bends the toes of someone on tiptoe.
_MAX_TOE_BEND = 0.9
# The sine of a roll at which a foot lies on its edge, as in sitting cross-legged.
_ON_EDGE = 0.6
# A foot that is this near to its ground is rolling on it, at the start or the end of a step.
_NEAR_GROUND = 0.15
# In radians. IK straightens a knee by no more than this, so that a crouched walk stays crouched.
_MAX_STRAIGHTENING = 0.26
# A foot that is this far above its ground bears less and less of the body's weight.
_WEIGHT_BEARING = 0.015
# The hips sink no further than this to reach a foot, and a foot is lifted no further out of the
# ground. More would mean that the ground was misjudged, as on a ladder.
_MAX_CORRECTION = 0.12
# Cosines from the vertical. A leg holds the body up above the second, and not at all below the
# first, as in sitting or lying.
_SUPPORTING = 0.5, 0.7


class _Leg:
    """A leg of the target before IK, with its source's foot. Arrays are (F, ...)."""

    def __init__(
        self, times: Floats, limb: Limb, toes: int | None, sole: Sole, foot: FootTrack, floor: float
    ) -> None:
        self.times, self.limb, self.foot = times, limb, foot
        self._pose, self._toes = limb.pose, toes
        self.size = size = float(np.mean([leg.span(0) for leg in legs_of(limb.pose)]))
        self._sole = sole.scaled(1 / size)
        self.hip, self.ankle = (
            np.broadcast_to(limb.pose.position(joint) - floor * UP, (len(times), 3)) / size
            for joint in (limb.top, limb.end)
        )
        self.span, bend = length(self.hip - self.ankle)[:, 0], limb.bend()
        straightest = np.hypot(np.maximum(bend - _MAX_STRAIGHTENING, 0), MIN_BEND)
        self.max_span = limb.span(np.minimum(bend, straightest)) / size
        self.uprightness = (self.hip - self.ankle)[:, 1] / self.span
        self._lay_flat()
        self.clearance = self._clearance()

    def _lay_flat(self) -> None:
        """Lay the foot and its toes flat while they are down, with no wobble."""
        foot, rotations = self.foot, self._pose.rotations[self.limb.end]
        above_ground = foot.height - foot.ground
        lever, usual = self._sole.length, max(foot.length, _FOOT_LENGTH)
        tilt = reference.to_rotvec(reference.swing_twist(rotations, UP)[0])
        excess = tilt * (1 - usual / max(lever, usual))
        excess *= _MAX_TILT_REDUCTION / np.hypot(length(excess), _MAX_TILT_REDUCTION)
        excess = excess * (1 - smoothstep(above_ground, _NEAR_GROUND, 3 * _NEAR_GROUND))[:, None]
        excess *= 1 - smoothstep(length(tilt), np.pi / 2, 0.9 * np.pi)  # The foot is upside down.
        rotations = reference.multiply(reference.from_rotvec(-excess), rotations)
        left, up, _ = up_in(rotations).T
        on_its_sole = (abs(left) < _ON_EDGE) & (up > 0)
        rotations = _flattened(self.times, rotations, foot.heel & foot.toe & on_its_sole)
        self._set_rotations(self.limb.end, rotations)
        if self._toes is not None:
            # The ground bends toes up. Captured toes are mostly noise, and would stub on it.
            across = unit(reference.rotate(rotations, (1, 0, 0)) * _HORIZONTAL, 0.0)
            pitch = -np.arcsin(reference.rotate(rotations, (0, 0, 1))[:, 1:2].clip(-1, 1))
            bend = reference.from_rotvec(-across * pitch.clip(0, _MAX_TOE_BEND))
            nearness = 1 - smoothstep(above_ground, _WEIGHT_BEARING, _NEAR_GROUND)
            bent = reference.multiply(bend, rotations)
            toes = reference.slerp(self._pose.rotations[self._toes], bent, nearness)
            self._set_rotations(self._toes, _flattened(self.times, toes, foot.toe & on_its_sole))

    def _set_rotations(self, joint: int, rotations: Floats) -> None:
        undo = reference.conjugate(self._pose.rotations[joint])
        self._pose.swing_segment(joint, reference.multiply(rotations, undo))

    def _clearance(self) -> Floats:
        """The height of the ankle over the foot's lowest point."""
        sole, foot = self._sole, self.limb.end
        ups = [
            up_in(self._pose.rotations[joint])
            for joint in (foot, foot if self._toes is None else self._toes)
        ]
        from_ball = (sole.points - sole.ball) * sole.on_toes[:, None]
        levers = np.hstack([sole.points - sole.ankle - from_ball, from_ball])
        return np.asarray(-(np.hstack(ups) @ levers.T).min(axis=1)).clip(sole.heel)

    def aim(self, max_drift: float) -> None:
        """Find the ankle's goal. It stays while the heel is down, or else rolls on the ball."""
        foot, sole = self.foot, self._sole
        lever = reference.rotate(self._pose.rotations[self.limb.end], sole.ball - sole.ankle)
        ball, heel = (np.diff(point, axis=0) * _HORIZONTAL for point in (foot.ball, foot.ankle))
        toe_down, heel_down = ((down[1:] & down[:-1])[:, None] for down in (foot.toe, foot.heel))
        on_ball = np.where(toe_down == heel_down, length(ball) < length(heel), toe_down)
        start = np.zeros((1, 3))
        rolled = np.cumsum(np.vstack([start, -np.diff(lever, axis=0) * on_ball]), axis=0)
        slipped = np.cumsum(np.vstack([start, np.where(on_ball, ball, heel)]), axis=0)
        goal = self.ankle.copy()
        for run in runs(foot.planted):
            drift = slipped[run] - slipped[run].mean(axis=0)
            path = rolled[run] + _allowed_fraction(drift, max_drift) * drift
            goal[run] = path + (self.ankle[run] - path).mean(axis=0)
        goal[:, 1] = foot.height + self.clearance
        self.goal = goal

    def reach_goal(self, hips_shift: Floats) -> None:
        foot, ankle = self.foot, self.ankle + hips_shift
        ankle += fade_outside(self.times, self.goal - ankle, foot.planted, _FADE)
        sunk = np.minimum(foot.ground, foot.height + _MAX_CORRECTION) + self.clearance - ankle[:, 1]
        ankle[:, 1] += np.where(foot.planted, 0, _softplus(sunk))
        wanted = ankle - self.hip - hips_shift
        # A foot that is out of reach is let up from the floor, since that does not slide.
        short = _softplus(-wanted[:, 1] - _drop(self.max_span, wanted))
        wanted[:, 1] += short * smoothstep(self.uprightness, *_SUPPORTING)
        self.limb.reach(wanted, self.size * np.minimum(length(wanted)[:, 0], self.max_span))


def lock_feet(
    pose: TargetPose,
    times: Floats,
    soles: list[Sole],
    feet: list[FootTrack],
    floor: float,
    max_drift: float,
) -> None:
    """Move the hips of `pose`, and rotate its legs. `floor` is the height of the target's."""
    toes = [*both(pose.bone_map, "toes"), None, None]
    sides = zip(legs_of(pose), toes, soles, feet, strict=False)
    legs = [_Leg(times, *side, floor) for side in sides]
    for leg in legs:
        leg.aim(max_drift)
    shift = _hips_sway(times, legs)
    shift[:, 1] = _hips_lift(times, legs, shift)
    if any(foot.planted.any() for foot in feet):
        for leg in legs:
            leg.reach_goal(shift)
    else:
        # As in a walk on the spot. The legs stay the source's, and sink no deeper than they do.
        depths = [leg.foot.height.clip(None, 0) + leg.clearance - leg.ankle[:, 1] for leg in legs]
        sunk = (np.maximum(*depths) - shift[:, 1] - _WEIGHT_BEARING).clip(0, _MAX_CORRECTION)
        shift[:, 1] += envelope(times, sunk, _LIFT_SMOOTHING)
    pose.shift(pose.bone_map["hips"][0], legs[0].size * shift)


def _hips_sway(times: Floats, legs: list[_Leg]) -> Floats:
    """The horizontal shift (F, 3) of the hips that brings the planted feet nearest their goals."""
    planted = np.array([leg.foot.planted for leg in legs])
    errors = np.array([leg.goal - leg.ankle for leg in legs]) * _HORIZONTAL * planted[..., None]
    sway = errors.sum(axis=0) / np.maximum(planted.sum(axis=0), 1)[:, None]
    return blur(times, fill_gaps(times, sway, planted[0] | planted[1]), _SWAY_SMOOTHING)


def _hips_lift(times: Floats, legs: list[_Leg], sway: Floats) -> Floats:
    """The lift (F,) of the hips with which the knees that bear weight bend as the source's do."""
    left, right = (leg.foot for leg in legs)
    lifts, loads, weights, highest = [], [], [], np.full(len(times), np.inf)
    for leg in legs:
        foot, supports = leg.foot, leg.uprightness > _SUPPORTING[0]
        aside = np.where(foot.planted[:, None], leg.hip + sway - leg.goal, leg.hip - leg.ankle)
        as_bent, straightened = (
            leg.goal[:, 1] - leg.hip[:, 1] + _drop(span, aside) for span in (leg.span, leg.max_span)
        )
        lifts.append(as_bent)
        near = np.exp(-np.maximum(foot.height - foot.ground, 0) / _WEIGHT_BEARING)
        loads.append(supports * np.where(left.planted | right.planted, foot.planted, near))
        # A straight knee bends far for a small change of length, and a bent one hardly at all.
        slack = 1 - leg.span * leg.size / leg.limb.span(0)
        weights.append(blur(times, loads[-1], _LIFT_SMOOTHING) / (slack + MIN_BEND**2 / 4))
        # A foot that is pushing off may leave a little early, once the other heel has landed.
        stays = foot.heel | foot.toe & ~(left.heel | right.heel)
        highest = np.minimum(highest, np.where(stays & supports, straightened, np.inf))
    total = np.sum(weights, axis=0)
    lift = (np.array(lifts) * weights).sum(axis=0) / np.where(total > 0, total, 1)
    standing = np.sum(loads, axis=0) > 0.1
    lift = fill_gaps(times, lift, standing) * envelope(times, standing * 1.0, _FLIGHT)
    lift = blur(times, lift, _LIFT_SMOOTHING)
    return lift - envelope(times, np.clip(lift - highest, 0, _MAX_CORRECTION), _LIFT_SMOOTHING)


def _flattened(times: Floats, rotations: Floats, down: Bools) -> Floats:
    """`rotations`, level and with a steady heading while they are `down`."""
    heading = reference.swing_twist(rotations, UP)[1]
    yaws = np.unwrap(2 * np.arctan2(heading[:, 1], heading[:, 3]))
    for run in runs(down):
        drift = yaws[run] - yaws[run].mean()
        yaws[run] -= (1 - _allowed_fraction(drift[:, None], _MAX_YAW_DRIFT)) * drift
    level = reference.from_rotvec(np.outer(yaws, UP))
    correction = reference.to_rotvec(reference.multiply(level, reference.conjugate(rotations)))
    correction = reference.from_rotvec(fade_outside(times, correction, down, _FADE))
    return np.asarray(reference.multiply(correction, rotations))


def _allowed_fraction(drift: Floats, max_drift: float) -> float:
    """The fraction of a drift that a foot must follow, to stay within `max_drift` of all of it."""
    return float(1 - max_drift / max(np.sqrt(dot(drift, drift).max()), max_drift))


def _softplus(x: Floats) -> Floats:
    """0 up to 0, and then a curve that joins `x` less a little: a corner would jolt the knee."""
    corner = _WEIGHT_BEARING / 2
    return np.where(x < corner, np.maximum(x, 0) ** 2 / (2 * corner), x - corner / 2)


def _drop(span: Floats, aside: Floats) -> Floats:
    """How far an ankle is below its hip, if it is `span` away and `aside` (F, 3) horizontally."""
    return np.sqrt(np.maximum(span**2 - dot(aside, aside * _HORIZONTAL)[:, 0], 0))
