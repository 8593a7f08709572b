"""Foot contacts: when a humanoid's feet are planted, and where the ground is under them.

Lengths are in legs (hip to knee to ankle, about 85 cm), and speeds in legs a second.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquat import reference
from gpuquat._arrays import Bools, Floats, floats, one_of
from gpuquat._docs import documented
from gpuquat._vectors import smoothstep
from gpuquat.humanoid.bone_map import ARM, LEG, both
from gpuquat.humanoid.floor import is_on_the_floor
from gpuquat.humanoid.reference_pose import ReferencePose, find_reference_pose
from gpuquat.keyframes.filters import blur, fill_gaps, runs, speed
from gpuquat.keyframes.key_times import frame_times
from gpuquat.kinematics.sample_poses import is_authored
from gpuquat.retargeting.feet.soles import Sole, authored_floor, find_soles
from gpuquat.retargeting.world_motion import WorldMotion, up_in
from gpuquat.rig import Model
from gpuquat.rig.model import check_model

# In seconds. Speeds are averaged over this time, which is longer than a capture's jitter, and
# shorter than a sprinter's contact. It is also the shortest contact.
_SPEED_WINDOW = 0.05
# A planted foot of a noisy capture creeps at up to the first speed, but a foot that is dragged
# slowly along never gets under the second.
_MAX_CONTACT_SPEED, _MAX_LANDING_SPEED = 0.25, 0.16
# Both grow by this fraction of the hips' speed, as a runner's foot is never quite still.
_SPEED_ALLOWANCE = 0.12
# A generated foot skates at up to this speed, and this fraction of the hips' speed more. One that
# is faster is on a treadmill, or in the air.
_MAX_SLIP, _MAX_SLIP_BY_PACE = 0.3, 0.35
# In seconds. Off the floor a contact must last this long, as the top of a jump is still too.
_MIN_RAISED_CONTACT = 0.18
# From step to step a captured floor is uneven by this much: 7 cm, under half of a stair.
_UNEVENNESS = 0.08
# From step to step generated motion floats up or down by this much: 12 cm, still under a stair.
_FLOATING_RISE = 0.14
# A floor that has crept up or down by less than the first height is a suit's drift, and is
# levelled. By the second it is a ramp, and is kept.
_RAMP = 0.12, 0.24
# The error in the height of a sole. A heel that is further above its toe has left the ground.
_SOLE_ERROR = 0.03
# With no planted feet, as on a treadmill, a foot is on the floor for this percentage of the time.
_GROUNDED_PERCENT = 20


class _Footstep(NamedTuple):
    side: int
    run: slice
    level: float


class FootTrack(NamedTuple):
    """One foot through a clip. All are (F, ...)."""

    ankle: Floats
    ball: Floats
    heel: Bools
    toe: Bools
    height: Floats  # Of the sole over the floor, less the capture's unevenness.
    ground: Floats  # The height of what the foot stands on, or steps between.
    length: float  # A single number: from the ankle to the tips of the toes.

    @property
    def planted(self) -> Bools:
        return self.heel | self.toe


@documented
def foot_contacts(
    model: Model,
    clip: str | int,
    times: ArrayLike,
    *,
    part: Literal["foot", "heel", "toe"] = "foot",
) -> NDArray[np.bool_]:
    """Find when a humanoid's feet are planted.

    The whole clip is examined, so the answer at one time does not depend on the other `times`.
    Feet that slide, as on a treadmill or in a walk on the spot, are not planted.

    Parameters
    ----------
    model : Model
        A humanoid with two legs.
    clip : str or int
        The name or the index of one of its clips.
    times : array_like, (N,)
        In seconds.
    part : {"foot", "heel", "toe"}
        A heel or a toe is planted while it is still, on the floor or on a step. The foot is
        planted while either of them is.

    Returns
    -------
    array of bool, (N, 2)
        For the left foot and the right foot.

    Examples
    --------
    >>> gq.foot_contacts(gq.demo_character(low_poly=True), "Wave", [0.5])
    array([[ True,  True]])
    """
    reference_pose = reference_pose_with_legs(model)
    one_of("part", part, ("foot", "heel", "toe"))
    chosen, when = model.clips[model.clip_index(clip)], np.atleast_1d(floats(times, "times"))
    if when.ndim != 1 or not np.isfinite(when).all():
        raise ValueError(f"times must be finite, and of shape (N,), got shape {when.shape}")
    keys = frame_times(chosen)
    motion = WorldMotion(model, reference_pose, chosen, keys)
    feet, _ = find_feet(motion, find_soles(reference_pose))
    nearest = np.searchsorted((keys[1:] + keys[:-1]) / 2, when)
    name = "planted" if part == "foot" else part
    return np.column_stack([getattr(foot, name)[nearest] for foot in feet])


def reference_pose_with_legs(model: Model) -> ReferencePose:
    check_model(model)
    reference_pose = find_reference_pose(model)
    if not reference_pose.leg_length or "hips" not in reference_pose.bone_map:
        raise ValueError("the model is not a humanoid with two legs, so it has no feet to plant")
    return reference_pose


def find_feet(
    motion: WorldMotion, soles: list[Sole], *, skating: bool = False
) -> tuple[list[FootTrack], float]:
    """The left and the right foot, and the height of the floor in the motion's world.

    With `skating`, feet that bear the body count as planted even though they slide or float.
    """
    reference_pose, times = motion.reference_pose, motion.times
    hips = motion.middle(both(reference_pose.bone_map, "thigh")) / reference_pose.leg_length
    pace = blur(times, speed(times, hips * (1, 0, 1), _SPEED_WINDOW), 4 * _SPEED_WINDOW)
    built_on = authored_floor(reference_pose, soles)
    found = [_ankle_and_ball(motion, side, sole, built_on) for side, sole in enumerate(soles)]
    points, heights = (np.array(column) for column in zip(*found, strict=True))
    speeds = np.array([[speed(times, point, _SPEED_WINDOW) for point in foot] for foot in points])
    speeds -= _SPEED_ALLOWANCE * pace
    if skating:  # The slowest heel or toe shows how fast the floor slips under the body.
        slip = speeds.min(axis=(0, 1)).clip(0)
        slip *= slip < _MAX_SLIP + _MAX_SLIP_BY_PACE * pace
        speeds -= blur(times, slip, 2 * _SPEED_WINDOW)
    lows = heights.min(axis=1)
    still = np.array([[_is_still(times, point) for point in foot] for foot in speeds])
    still &= heights < lows[:, None] + _SOLE_ERROR
    lowest = lows.min(axis=0)
    steps = [
        _Footstep(side, run, float(np.median(low[run])))
        for side, ((heel, toe), low) in enumerate(zip(still, lows, strict=True))
        for run in runs(heel | toe)
        # A foot that is held in the air is still too, but is never the lower one.
        if (low[run] < lowest[run] + _UNEVENNESS).any()
    ]
    floor = _find_floor(motion, soles, steps, lowest, skating)
    steps = [
        step._replace(level=step.level - floor)
        for step in sorted(steps, key=lambda step: step.run.start)
        if abs(step.level - floor) < _UNEVENNESS or _lasts(times, step.run, _MIN_RAISED_CONTACT)
    ]
    steps, feet = _levelled(steps, skating), []
    for side, sole in enumerate(soles):
        own = [step for step in steps if step.side == side]
        planted, height, ground = _over_ground(times, lows[side] - floor, own)
        (ankle, ball), (heel, toe) = points[side], still[side] & planted
        size = sole.length / reference_pose.leg_length
        feet.append(FootTrack(ankle, ball, heel, toe, height, ground, size))
    return feet, floor


def _ankle_and_ball(
    motion: WorldMotion, side: int, sole: Sole, built_on: float
) -> tuple[Floats, Floats]:
    """Their positions (2, F, 3), and the heights (2, F) of the sole under them."""
    bone_map, size = motion.reference_pose.bone_map, motion.reference_pose.leg_length
    foot = both(bone_map, "foot")[side]
    ankle, rotations = motion.position(foot), motion.delta_rotation(foot)
    if toes := both(bone_map, "toes"):
        ball = motion.position(toes[side])
    else:
        ball = ankle + reference.rotate(rotations, sole.ball - sole.ankle)
    positions = np.array([ankle, ball])
    above_sole = np.array([[sole.ankle[1]], [sole.ball[1]]]) - sole.level
    # A foot on its side or its heel has its joints lower than a flat one, and is not sunk for that.
    upright = up_in(rotations)[:, 1].clip(0)
    flat, tilted = (positions[..., 1] - above_sole * scale for scale in (1, upright))
    return positions / size, np.clip(built_on, flat, tilted) / size


def _is_still(times: Floats, speeds: Floats) -> Bools:
    mask = speeds < _MAX_CONTACT_SPEED
    for gap in runs(~mask):  # A jolt within a step does not end it.
        if gap.start > 0 and gap.stop < len(times):
            is_brief = times[gap.stop] - times[gap.start] < _SPEED_WINDOW
            mask[gap] = is_brief and speeds[gap].max() < 2 * _MAX_CONTACT_SPEED
    for run in runs(mask):
        mask[run] = speeds[run].min() < _MAX_LANDING_SPEED and _lasts(times, run, _SPEED_WINDOW)
    return np.asarray(mask)


def _lasts(times: Floats, run: slice, seconds: float) -> bool:
    """Each key counts for half of the time to its neighbours. A whole clip always lasts."""
    start = times[max(run.start - 1, 0)] + times[run.start]
    stop = times[run.stop - 1] + times[min(run.stop, len(times) - 1)]
    return bool((stop - start) / 2 >= seconds or run.stop - run.start == len(times))


def _find_floor(
    motion: WorldMotion, soles: list[Sole], steps: list[_Footstep], lowest: Floats, skating: bool
) -> float:
    """From the levels of the steps, or else from how low the `lowest` (F,) sole often is."""
    reference_pose, size = motion.reference_pose, motion.reference_pose.leg_length
    built_on = authored_floor(reference_pose, soles) / size
    usual = float(np.percentile(lowest, _GROUNDED_PERCENT))
    # The moment at which a foot reverses, in a walk on the spot, is no step.
    levels = [
        step.level - built_on
        for step in steps
        if step.level < usual + _SOLE_ERROR or _lasts(motion.times, step.run, _MIN_RAISED_CONTACT)
    ]
    nearest = min(levels, key=abs, default=usual - built_on)
    if not is_on_the_floor(nearest):
        # Two of these signs show that it flies or swims, or stands on something. Otherwise the file
        # has its floor elsewhere. Generated motion that takes steps in the air is only floating.
        signs = sum([nearest > 0, not levels, is_authored(reference_pose.model)])
        if signs > 1 and not (skating and levels and nearest > 0):
            return built_on
        nearest = min(levels, default=nearest)
    floor = float(np.median([v for v in levels if abs(v - nearest) < _UNEVENNESS] or nearest))

    # Feet may be held still in the air, by someone who lies on the floor or stands on their hands.
    joints = [joint for part in (*ARM, *LEG[:2]) for joint in both(reference_pose.bone_map, part)]
    heights = np.min([motion.position(joint)[:, 1] for joint in joints], axis=0)
    body = float(np.percentile(heights, _GROUNDED_PERCENT)) / size - built_on
    floor = min(floor, max(body, 0) if is_on_the_floor(floor) else body)
    return built_on + (0.0 if abs(floor) < _SOLE_ERROR else floor)


def _levelled(steps: list[_Footstep], skating: bool) -> list[_Footstep]:
    """With the floor made level. Stairs and platforms begin with a rise, and stay as they are."""
    levels, result = np.array([step.level for step in steps]), []
    rise = _FLOATING_RISE if skating else _UNEVENNESS
    for terrace in np.split(levels, np.flatnonzero(abs(np.diff(levels)) > rise) + 1):
        ramp = terrace * (0 if skating else smoothstep(abs(terrace), *_RAMP))
        result += (ramp if (abs(terrace) < rise).any() else terrace).tolist()
    return [step._replace(level=level) for step, level in zip(steps, result, strict=True)]


def _over_ground(
    times: Floats, low: Floats, steps: list[_Footstep]
) -> tuple[Bools, Floats, Floats]:
    """When a foot is planted, its height, and that of its ground, as in `FootTrack`."""
    planted, ground = np.zeros(len(times), bool), np.zeros(len(times))
    for step in steps:
        planted[step.run], ground[step.run] = True, step.level
    height = low - fill_gaps(times, low - ground, planted)
    for gap in runs(~planted):
        ends = [n for n in (gap.start - 1, gap.stop) if 0 <= n < len(times)]
        ground[gap] = min((ground[n] for n in ends), default=0.0)
    return planted, height, ground
