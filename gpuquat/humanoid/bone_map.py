"""The bone map: which joints of a skeleton are which parts of a person."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import length

# The joints of each part: one for "hips" or "left shin", a chain for "spine" or "left thumb".
BoneMap = dict[str, list[int]]

SIDES = ("left", "right")
FINGERS = ("thumb", "index", "middle", "ring", "pinky")
ARM, LEG = ("upper_arm", "forearm", "hand"), ("thigh", "shin", "foot", "toes")


def both(bone_map: BoneMap, part: str) -> list[int]:
    """The left and the right joint of a part, or none."""
    joints = [bone_map[role][0] for side in SIDES if (role := f"{side} {part}") in bone_map]
    return joints if len(joints) == 2 else []


def humanoid_joints(bone_map: BoneMap) -> list[int]:
    """Every joint in the map, with the hips first."""
    return list(humanoid_parents(bone_map))


def humanoid_parents(bone_map: BoneMap) -> dict[int, int | None]:
    """Each joint's parent in a person, whatever the rig's own hierarchy says. Parents are first."""
    above: dict[int, int | None] = {}

    def hang(top: int | None, *parts: str) -> int | None:
        for joint in (joint for part in parts for joint in bone_map.get(part, [])):
            above.setdefault(joint, top)
            top = joint
        return top

    hips = hang(None, "hips")
    chest = hang(hips, "spine")
    head = hang(chest, "neck", "head")
    hang(head, "jaw")
    for side in SIDES:
        hang(head, f"{side} eye")
        hang(hips, *(f"{side} {part}" for part in LEG))
        hand = hang(chest, *(f"{side} {part}" for part in ("clavicle", *ARM)))
        for finger in FINGERS:
            hang(hand, f"{side} {finger}")
    return above


def leg_length(bone_map: BoneMap, points: Floats) -> float:
    """Hip to knee to ankle, in poses (S, J, 3). It is 0 if there are no legs."""
    joints = [both(bone_map, part) for part in ("thigh", "shin", "foot")]
    if not all(joints):
        return 0.0
    return float(2 * length(np.diff(points[:, joints], axis=1)).mean())
