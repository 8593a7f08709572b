"""When a humanoid's feet are planted, and where the ground is under them.

Lengths are in legs (hip to knee to ankle, about 85 cm), and speeds in legs a second.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquat import reference
from gpuquat._arrays import Bools, Floats, floats, one_of
from gpuquat.humanoid.bone_map import both
from gpuquat.humanoid.reference_pose import find_reference_pose
from gpuquat.keyframes.filters import blur, fill_gaps, runs, smoothstep, speed
from gpuquat.keyframes.key_times import frame_times
from gpuquat.kinematics.sample_poses import is_authored
from gpuquat.retargeting.feet.soles import Sole, authored_floor, find_soles
from gpuquat.retargeting.world_motion import WorldMotion
from gpuquat.rig import Model
from gpuquat.rig.model import check_model

# Speeds are taken over this many seconds, which is longer than a capture's jitter.
_MOMENT = 0.05
# A point is planted while it is under the first speed, if it gets under the second. Both grow by
# a share of the hips' speed, as a runner's foot is never seen to be quite still.
_STAYS, _LANDS, _HURRY = 0.25, 0.16, 0.12
# In seconds. On the floor; and off it, where the top of a jump is still for a moment too.
_SHORTEST, _SHORTEST_ABOVE = 0.05, 0.18
# From step to step a captured floor is uneven by this much: 7 cm, under half of a stair.
_UNEVEN = 0.08
# A floor that has crept up or down by between these heights is more and more taken for a ramp.
_RAMP = 0.12, 0.24
# A heel or a toe this far above the other is off the ground.
_RAISED = 0.03
# The floor that the file was made on is still the floor, if the feet come this near to it.
_NEAR_ZERO = 0.15
# Less than this from that floor is the error of a guessed sole.
_LEVEL = 0.01
# With no planted feet, as on a treadmill, one is taken to be down for this percentage of the time.
_GROUNDED = 20


class _Footstep(NamedTuple):
    side: int
    run: slice
    level: float


class Foot(NamedTuple):
    """All are (F, ...)."""

    ankle: Floats
    ball: Floats
    heel: Bools
    toe: Bools
    height: Floats  # Of the sole over the floor, less the capture's unevenness.
    ground: Floats  # Of what the foot stands on, or steps between.

    @property
    def planted(self) -> Bools:
        return self.heel | self.toe


def foot_contacts(
    model: Model,
    clip: str | int,
    times: ArrayLike,
    *,
    part: Literal["foot", "heel", "toe"] = "foot",
) -> NDArray[np.bool_]:
    """Whether a humanoid's left and right foot are planted at `times` (N,), as (N, 2).

    A "heel" or a "toe" is planted while it is still on the floor or on a step, and the "foot"
    while either is. The whole clip is looked at, so the answer does not depend on `times`. Feet
    that slide, as in a walk on the spot, are not planted.
    """
    check_model(model)
    one_of("part", part, ("foot", "heel", "toe"))
    chosen, when = model.clips[model.clip_index(clip)], np.atleast_1d(floats(times, "times"))
    if when.ndim != 1 or not np.isfinite(when).all():
        raise ValueError(f"times must be finite, and of shape (N,), got shape {when.shape}")
    reference_pose = find_reference_pose(model)
    if not reference_pose.leg_length:
        raise ValueError("the model is not a humanoid with two legs, so it has no feet to plant")
    keys = frame_times(chosen)
    feet, _ = find_feet(
        WorldMotion(model, reference_pose, chosen, keys), find_soles(reference_pose)
    )
    nearest = np.searchsorted((keys[1:] + keys[:-1]) / 2, when)
    name = "planted" if part == "foot" else part
    return np.column_stack([getattr(foot, name)[nearest] for foot in feet])


def find_feet(motion: WorldMotion, soles: list[Sole]) -> tuple[list[Foot], float]:
    """The left and the right foot, and the height of the floor in the motion's world."""
    reference_pose, times = motion.reference_pose, motion.times
    size, toes = reference_pose.leg_length, both(reference_pose.bone_map, "toes")
    hips = motion.middle(both(reference_pose.bone_map, "thigh")) / size
    hurry = _HURRY * blur(times, speed(times, hips * (1, 0, 1), _MOMENT), 0.2)

    places, heights = [], []
    for n, (joint, sole) in enumerate(
        zip(both(reference_pose.bone_map, "foot"), soles, strict=True)
    ):
        ankle = motion.position(joint)
        lever = sole.ball - sole.ankle
        ball = (
            motion.position(toes[n])
            if toes
            else ankle + reference.rotate(motion.delta_rotation(joint), lever)
        )
        places.append(np.array([ankle, ball]) / size)
        above = np.array([sole.ankle[1], sole.ball[1]]) - sole.level
        heights.append(places[-1][..., 1] - above[:, None] / size)
    lows = [height.min(axis=0) for height in heights]
    lowest = np.minimum(*lows)

    still = [
        [
            _still(times, point, hurry) & (height < low + _RAISED)
            for point, height in zip(p, h, strict=True)
        ]
        for p, h, low in zip(places, heights, lows, strict=True)
    ]
    steps = [
        _Footstep(side, run, float(np.median(low[run])))
        for side, ((heel, toe), low) in enumerate(zip(still, lows, strict=True))
        for run in runs(heel | toe)
        # A foot that is held in the air is still too, but is never the lower one.
        if (low[run] < lowest[run] + _UNEVEN).any()
    ]
    down = float(np.percentile(lowest, _GROUNDED))
    # The moment at which a foot turns about, in a walk on the spot, is no step.
    firm = [s for s in steps if s.level < down + _RAISED or _lasts(times, s.run, _SHORTEST_ABOVE)]
    made = authored_floor(reference_pose, soles) / size
    floor = made + _floor(
        [s.level - made for s in firm], down - made, is_authored(reference_pose.model)
    )
    steps = _grounded(
        step._replace(level=step.level - floor)
        for step in steps
        if abs(step.level - floor) < _UNEVEN or _lasts(times, step.run, _SHORTEST_ABOVE)
    )
    feet = [
        _foot(times, places[n], still[n], lows[n] - floor, [s for s in steps if s.side == n])
        for n in range(2)
    ]
    return feet, floor


def _still(times: Floats, places: Floats, hurry: Floats) -> Bools:
    speeds = speed(times, places, _MOMENT) - hurry
    mask = speeds < _STAYS
    for gap in runs(~mask):  # A jolt within a step does not end it.
        if gap.start > 0 and gap.stop < len(times):
            mask[gap] = (
                times[gap.stop] - times[gap.start] < _MOMENT and speeds[gap].max() < 2 * _STAYS
            )
    for run in runs(mask):
        mask[run] = speeds[run].min() < _LANDS and _lasts(times, run, _SHORTEST)
    return np.asarray(mask)


def _lasts(times: Floats, run: slice, seconds: float) -> bool:
    """Each key stands for half of the time to the next. A whole clip lasts."""
    start = times[max(run.start - 1, 0) : run.start + 1].mean()
    stop = times[run.stop - 1 : run.stop + 1].mean()
    return bool(stop - start >= seconds or run.stop - run.start == len(times))


def _floor(levels: list[float], down: float, has_floor: bool) -> float:
    """From the levels of the steps, or else from how far `down` the feet often are."""
    near = min(levels, key=abs, default=down)
    if abs(near) > _NEAR_ZERO:
        if near > 0 and (has_floor or not levels):
            return 0.0
        near = min(levels, default=down)
    floor = float(np.median([level for level in levels if abs(level - near) < _UNEVEN] or near))
    return 0.0 if abs(floor) < (_RAISED if has_floor else _LEVEL) else floor


def _grounded(steps: Iterable[_Footstep]) -> list[_Footstep]:
    """With the floor made level. Stairs and platforms begin with a rise, and stay as they are."""
    ordered, result = sorted(steps, key=lambda step: step.run.start), []
    levels = np.array([step.level for step in ordered])
    for terrace in np.split(levels, np.flatnonzero(abs(np.diff(levels)) > _UNEVEN) + 1):
        is_floor = (abs(terrace) < _UNEVEN).any()
        result += (terrace * smoothstep(abs(terrace), *_RAMP) if is_floor else terrace).tolist()
    return [step._replace(level=level) for step, level in zip(ordered, result, strict=True)]


def _foot(
    times: Floats, places: Floats, still: list[Bools], low: Floats, steps: list[_Footstep]
) -> Foot:
    planted, ground = np.zeros(len(times), bool), np.zeros(len(times))
    for step in steps:
        planted[step.run], ground[step.run] = True, step.level
    height = low - fill_gaps(times, low - ground, planted)
    for gap in runs(~planted):
        ends = [n for n in (gap.start - 1, gap.stop) if 0 <= n < len(times)]
        ground[gap] = min((ground[n] for n in ends), default=0.0)
    return Foot(places[0], places[1], still[0] & planted, still[1] & planted, height, ground)
