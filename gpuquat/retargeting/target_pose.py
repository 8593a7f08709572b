"""A target posed by turns, as in `motion`, and the corrections that keep it like its source."""

import itertools
from collections.abc import Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import IDENTITY, length, unit
from gpuquat.humanoid.names import ARM, LEG, SIDES, Roles
from gpuquat.humanoid.topology import both
from gpuquat.retargeting.world_motion import Motion, Rest

# A clavicle that is built at a slant would draw the shoulder in or out by more than the source's
# does. It may change the shoulder's distance from the spine by this share.
_SHRUG = 0.16
# In radians. A trunk may be this far from the source's by its build; more is the spine bending at
# other places than the source's.
_TRUNK_BUILD = 0.13


def arc(a: Floats, b: Floats) -> Floats:
    """The least rotation that points `a` along `b`; none where either is zero."""
    turn = reference.from_two_vectors(a, b)
    return np.where(np.isnan(turn), IDENTITY, turn)


class Posed:
    """Some joints are turned, and some placed. Each of the others goes with its carrier."""

    def __init__(self, rest: Rest, carriers: Mapping[int, int], turns: dict[int, Floats]) -> None:
        self.rest, self.carriers, self.turns = rest, carriers, turns
        self.places = {-1: np.zeros((1, 3))}

    def turn(self, joint: int) -> Floats:
        while joint >= 0 and joint not in self.turns:
            joint = self.carriers[joint]
        return self.turns.get(joint, self.rest.still)

    def place(self, joint: int) -> Floats:
        bones = np.zeros((1, 3))
        while joint not in self.places:
            carrier = self.carriers[joint]
            bones = bones + reference.rotate(self.turn(carrier), self.rest.bone(carrier, joint))
            joint = carrier
        return np.asarray(self.places[joint] + bones)

    def middle(self, joints: list[int]) -> Floats:
        return np.asarray(sum(map(self.place, joints)) / len(joints))

    def swing(self, joints: list[int], by: Floats) -> None:
        for joint in joints:
            self.turns[joint] = reference.multiply(by, self.turns[joint])


def aim_limbs(pose: Posed, parts: Roles, motion: Motion, drivers: Mapping[int, int]) -> None:
    """In every frame, since a source's limbs may stretch, or bend between their joints."""
    for side, limb in itertools.product(SIDES, (ARM, LEG[:3])):
        for start, end in itertools.pairwise(parts.get(f"{side} {p}", [-1])[0] for p in limb):
            if min(start, end) >= 0:
                ours = reference.rotate(pose.turns[start], pose.rest.bone(start, end))
                theirs = motion.place(drivers[end]) - motion.place(drivers[start])
                pose.swing([start], arc(ours, theirs))


def aim_trunk(pose: Posed, parts: Roles, motion: Motion, drivers: Mapping[int, int]) -> None:
    thighs, head, spine = both(parts, "thigh"), parts.get("head"), parts.get("spine")
    if not (thighs and head and spine):
        return
    theirs = motion.place(drivers[head[0]]) - motion.middle([drivers[j] for j in thighs])
    low, base, top = pose.middle(thighs), pose.place(spine[0]), pose.place(head[0])
    miss = reference.to_rotvec(arc(top - low, theirs))
    excess = unit(miss, 0.0) * np.maximum(length(miss) - _TRUNK_BUILD, 0)
    if excess.any():
        wanted = low + reference.rotate(reference.from_rotvec(excess), top - low)
        pose.swing(
            spine + parts.get("neck", []) + both(parts, "clavicle"), arc(top - base, wanted - base)
        )


def keep_shoulders(pose: Posed, parts: Roles) -> None:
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
        pose.swing([clavicle], arc(*(reference.rotate(chest, v) for v in (bone, kept))))
