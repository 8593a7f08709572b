"""A target posed by turns, as in `motion`, and the corrections that keep it like its source."""

import itertools
from collections.abc import Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import length, unit
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES, BoneMap, both
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.retargeting.world_motion import RestSpaces, WorldMotion

# A clavicle that is built at a slant would draw the shoulder in or out by more than the source's
# does. It may change the shoulder's distance from the spine by this share.
_SHRUG = 0.16
# In radians. A trunk may be this far from the source's by its build; more is the spine bending at
# other places than the source's.
_TRUNK_BUILD = 0.13


class TargetPose:
    """Some joints are turned, and some placed. Each of the others goes with its carrier."""

    def __init__(
        self, rest: RestSpaces, effective_parents: Mapping[int, int], turns: dict[int, Floats]
    ) -> None:
        self.rest, self.effective_parents, self.turns = rest, effective_parents, turns
        self.places = {-1: np.zeros((1, 3))}

    def delta_rotation(self, joint: int) -> Floats:
        while joint >= 0 and joint not in self.turns:
            joint = self.effective_parents[joint]
        return self.turns.get(joint, self.rest.still)

    def position(self, joint: int) -> Floats:
        bones = np.zeros((1, 3))
        while joint not in self.places:
            carrier = self.effective_parents[joint]
            bones = bones + reference.rotate(
                self.delta_rotation(carrier), self.rest.bone(carrier, joint)
            )
            joint = carrier
        return np.asarray(self.places[joint] + bones)

    def middle(self, joints: list[int]) -> Floats:
        return np.asarray(sum(map(self.position, joints)) / len(joints))

    def swing(self, joints: list[int], by: Floats) -> None:
        for joint in joints:
            self.turns[joint] = reference.multiply(by, self.turns[joint])


def aim_limbs(
    pose: TargetPose, parts: BoneMap, motion: WorldMotion, source_joints: Mapping[int, int]
) -> None:
    """In every frame, since a source's limbs may stretch, or bend between their joints."""
    for side, limb in itertools.product(SIDES, (ARM, LEG[:3])):
        for start, end in itertools.pairwise(parts.get(f"{side} {p}", [-1])[0] for p in limb):
            if min(start, end) >= 0:
                ours = reference.rotate(pose.turns[start], pose.rest.bone(start, end))
                theirs = motion.position(source_joints[end]) - motion.position(source_joints[start])
                pose.swing([start], shortest_arc(ours, theirs))


def aim_trunk(
    pose: TargetPose, parts: BoneMap, motion: WorldMotion, source_joints: Mapping[int, int]
) -> None:
    thighs, head, spine = both(parts, "thigh"), parts.get("head"), parts.get("spine")
    if not (thighs and head and spine):
        return
    theirs = motion.position(source_joints[head[0]]) - motion.middle(
        [source_joints[j] for j in thighs]
    )
    low, base, top = pose.middle(thighs), pose.position(spine[0]), pose.position(head[0])
    miss = reference.to_rotvec(shortest_arc(top - low, theirs))
    excess = unit(miss, 0.0) * np.maximum(length(miss) - _TRUNK_BUILD, 0)
    if excess.any():
        wanted = low + reference.rotate(reference.from_rotvec(excess), top - low)
        pose.swing(
            spine + parts.get("neck", []) + both(parts, "clavicle"),
            shortest_arc(top - base, wanted - base),
        )


def keep_shoulders(pose: TargetPose, parts: BoneMap) -> None:
    clavicles, arms, spine = both(parts, "clavicle"), both(parts, "upper_arm"), parts.get("spine")
    if not (clavicles and arms and spine):
        return
    chest, slack = pose.turns[spine[-1]], _SHRUG * length(pose.rest.bone(*arms))[0] / 2
    for clavicle, arm in zip(clavicles, arms, strict=True):
        built = pose.rest.bone(clavicle, arm)
        on_chest = reference.multiply(reference.conjugate(chest), pose.turns[clavicle])
        bone = reference.rotate(on_chest, built)
        out = np.clip(bone[:, :1], built[0] - slack, built[0] + slack)
        kept = unit(bone * (0, 1, 1), 0.0) * np.sqrt(np.maximum(built @ built - out**2, 0))
        kept[:, :1] = out
        pose.swing([clavicle], shortest_arc(*(reference.rotate(chest, v) for v in (bone, kept))))
