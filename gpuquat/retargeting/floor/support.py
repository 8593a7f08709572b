"""Which parts of the source rest on its floor, and when. Lengths are in legs."""

from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import smoothstep
from gpuquat.keyframes.filters import blur, envelope
from gpuquat.retargeting.feet.contacts import FootTrack
from gpuquat.retargeting.floor.hull import FEET, Hull
from gpuquat.retargeting.world_motion import WorldMotion

# In seconds. A part takes to the floor over this time, and corrections are smoothed over it.
SMOOTHING = 0.07
# A part of the source touches the floor up to the first height, as its flesh is only guessed. At
# the second it is clear of it.
_TOUCHING = 0.05, 0.12
# A captured body that crawls may float by up to the first height. At the second it is in the air.
_FLOATING = 0.12, 0.24
# Fractions of the standing height. The hands, knees and cape of a stubby cartoon are always near
# the floor, so they are taken to touch it only once its shoulders or its hips have come down.
_LOWERED = 0.6, 0.75
# A source with one of these parts this far under its floor has none there: it swims, or climbs
# down. A hand under the floor is only a careless key.
_SINKING, _SUBMERGED = ("seat", "chest", "left knee", "right knee"), (0.2, 0.3)


class Support(NamedTuple):
    """What the floor does to each part of the source. Arrays are (F,)."""

    times: Floats
    levels: dict[str, Floats]  # The height of the ground under each part.
    touching: dict[str, Floats]  # From 0 to 1.
    grounded: Floats  # From 0 to 1: whether anything but the feet touches.


def find_support(
    motion: WorldMotion, hull: Hull, feet: list[FootTrack], floor: float, pin_feet: bool
) -> Support:
    """`floor` is its height in the source's world."""
    times, size = motion.times, motion.reference_pose.leg_length
    level = np.minimum(np.minimum(*(foot.ground for foot in feet)), 0)
    near = (floor + level + _FLOATING[1] + _TOUCHING[1]) * size
    heights = {part: hull.heights(part, motion, near) / size - floor - level for part in hull.parts}
    joints = {
        part: motion.middle(found)[:, 1] / size - floor - level
        for part in _SINKING
        if (found := hull.landmarks(part))
    }
    deepest = np.min([joints[part] for part in _SINKING if part in joints], axis=0)
    submerged = envelope(times, smoothstep(-deepest, *_SUBMERGED), 1.0)
    has_floor = 1 - envelope(times, np.where(submerged > 1e-9, 1.0, 0.0), SMOOTHING)
    lowest = np.min([*heights.values()], axis=0).clip(0)
    floating = lowest * (1 - smoothstep(lowest, *_FLOATING))

    points = motion.reference_pose.points[:, 1] / size
    touching = {}
    for part in [part for part in heights if part not in FEET]:
        trunk = "seat" if "knee" in part or part == "seat" or "chest" not in joints else "chest"
        standing = points[hull.landmarks(trunk)].mean() - hull.floor / size
        down = 1 - smoothstep(heights[part] - floating, *_TOUCHING)
        down *= 1 - smoothstep(joints[trunk] / standing, *_LOWERED)
        if down.any():
            touching[part] = blur(times, down, SMOOTHING) * has_floor
    grounded = np.max([0 * times, *touching.values()], axis=0)

    far = 10.0  # The ground is this far down where there is none.
    levels = {"body": level - far * submerged}
    for part, foot in zip(FEET, feet, strict=True):
        levels[part] = np.minimum(foot.ground, foot.height.clip(0)) - far * submerged
        levels[part] = levels[part] if pin_feet else levels[part] - (1 - grounded)
        touching[part] = blur(times, np.where(foot.planted & pin_feet, 1.0, 0.0), SMOOTHING)
    return Support(times, levels, touching, grounded)
