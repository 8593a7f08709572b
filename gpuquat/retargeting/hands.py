"""Keeping hands together where the source's touch, as in a clap or a two-handed grip.

Arms that point as the source's do would leave the hands apart, or cross them, on a character with
other shoulders. Lengths are in arms: shoulder to elbow to wrist, about 55 cm.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import length, smoothstep, unit
from gpuquat.keyframes.filters import envelope
from gpuquat.retargeting.limbs import MIN_BEND, Limb, arms_of
from gpuquat.retargeting.target_pose import TargetPose
from gpuquat.retargeting.world_motion import WorldMotion

# From the wrist to the wrist, the knuckles and the finger tips of a person.
_ALONG_THE_HAND = 0.0, 0.15, 0.3
# The middles of two hands that touch are up to the first distance apart: 9 cm, in a clasp. At the
# second they are clear of each other.
_TOUCHING = 0.17, 0.3
# In seconds. The hands are drawn together over this time, so that a clap does not jerk the arms.
_EASE = 0.1
# Short arms on wide shoulders may not meet where the source's do. Each pass draws them nearer.
_PASSES = 4


def keep_hands_together(
    pose: TargetPose, motion: WorldMotion, source_joints: Mapping[int, int]
) -> None:
    """Where the source's hands touch, put the target's wrists as far apart, to scale."""
    if not (arms := arms_of(pose)):
        return
    chains = [[source_joints[j] for j in (arm.top, arm.middle, arm.end)] for arm in arms]
    bones = np.diff(motion.reference_pose.points[chains], axis=1)
    if not (source_arm := length(bones).sum() / 2):
        return
    wrists = [motion.position(hand) / source_arm for *_, hand in chains]
    hands = []
    for wrist, (*_, hand), forearm in zip(wrists, chains, bones[:, 1], strict=True):
        direction = reference.rotate(motion.delta_rotation(hand), unit(forearm, 0.0))
        hands.append([wrist + distance * direction for distance in _ALONG_THE_HAND])
    gap = np.min([length(a - b)[:, 0] for a, b in itertools.product(*hands)], axis=0)
    weight = envelope(motion.times, 1 - smoothstep(gap, *_TOUCHING), _EASE)[:, None]
    if not weight.any():
        return

    apart = (wrists[0] - wrists[1]) * np.mean([arm.span(0) for arm in arms])
    goals = current = [pose.position(arm.end) for arm in arms]
    for _ in range(_PASSES):
        middle = np.add(*goals) / 2
        goals = [_reachable(arms[0], middle + apart / 2), _reachable(arms[1], middle - apart / 2)]
    for arm, goal, wrist in zip(arms, goals, current, strict=True):
        wanted = np.add(*arm.bones()) + weight * (goal - wrist)
        arm.reach(wanted, length(wanted)[:, 0], keep_plane=1 - weight)


def _reachable(arm: Limb, goal: Floats) -> Floats:
    shoulder, longest = arm.pose.position(arm.top), arm.span(np.minimum(arm.bend(), MIN_BEND))
    distance = np.minimum(length(goal - shoulder), longest[:, None])
    return np.asarray(shoulder + unit(goal - shoulder, 0.0) * distance)
