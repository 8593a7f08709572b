"""Recognising a humanoid's joints by the names that CMU, Mixamo, Blender, Unreal and VRM use."""

import itertools
import re
from collections import defaultdict

import numpy as np

from gpuquat.rig import Model, Skeleton, rig_of
from gpuquat.rig.model import check_model

Roles = dict[str, list[int]]

SIDES = ("left", "right")
_SIDE_WORDS = {"l": "left", "left": "left", "r": "right", "right": "right"}
_NOISE = {
    "def",
    "mixamorig",
    "bip",
    "j",
    "c",
    "b",
    "cc",
    "base",
    "bone",
    "joint",
    "skeleton",
    "character",
}
# The spellings of each part, best first. Earlier parts pick first, so "shoulder" is the upper arm
# and "leg" the thigh only where nothing fits better.
_PARTS = {
    "hips": ("hips", "pelvis", "hip"),
    "head": ("head",),
    "hand": ("hand", "wrist"),
    "forearm": ("forearm", "lowerarm", "lowarm", "elbow"),
    "upper_arm": ("upperarm", "uparm", "arm", "shldr", "shoulder"),
    "clavicle": ("clavicle", "collar", "shoulder"),
    "foot": ("ankle", "foot"),
    "toes": ("toe", "toes", "ball", "foot"),
    "shin": ("shin", "calf", "lowerleg", "lowleg", "knee", "leg"),
    "thigh": ("thigh", "upleg", "upperleg", "hip", "leg"),
}
# Some rigs only number the joints of a limb: "leg_L_1", "leg_L_2" and so on.
_NUMBERED = {"arm": ("upper_arm", "forearm", "hand"), "leg": ("thigh", "shin", "foot", "toes")}
_FINGER = re.compile(
    r"(?:hand|f)?(thumb|index|middle|ring|pinky|little)(?:finger|proximal|intermediate|distal)?"
)


def _parse(name: str) -> tuple[str, str]:
    """("left", "upleg") for "mixamorig:LeftUpLeg", "DEF-up_leg.L" and their like."""
    words = [w.lower() for w in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", _bare(name))]
    side = next((_SIDE_WORDS[word] for word in words if word in _SIDE_WORDS), "")
    return side, "".join(word for word in words if word not in _SIDE_WORDS and word not in _NOISE)


def _bare(name: str) -> str:
    return re.split(r"[:|]", name)[-1]


def roles(skeleton: Skeleton) -> Roles:
    """The joints of each part found: one for "hips" or "left shin", a chain for "spine"."""
    return _with_trunk(skeleton, _by_name(skeleton))


def _by_name(skeleton: Skeleton) -> Roles:
    named = defaultdict(list)
    for joint in np.argsort(skeleton.depths, kind="stable").tolist():
        named[_parse(skeleton.names[joint])].append(joint)
    found: Roles = {}
    for side, (limb, parts) in itertools.product(SIDES, _NUMBERED.items()):
        spelled_out = any(
            (side, spelling) in named for spelling in _PARTS[parts[1]] if spelling != limb
        )
        if (
            len(named.get((side, limb), [])) >= 3
            and not spelled_out
            and (side, "upleg") not in named
        ):
            found |= {
                f"{side} {p}": [j] for p, j in zip(parts, named.pop((side, limb)), strict=False)
            }
    for part, spellings in _PARTS.items():
        for side in [""] if part in ("hips", "head") else SIDES:
            spelling = next((s for s in spellings if (side, s) in named), None)
            if spelling:
                found.setdefault(f"{side} {part}".strip(), named.pop((side, spelling))[:1])
    for (side, word), joints in named.items():
        if side and (finger := _FINGER.fullmatch(word)):
            found.setdefault(f"{side} {finger[1].replace('little', 'pinky')}", []).extend(joints)
    # Motion capture has stubs for fingers, whose motion is noise.
    return {
        role: joints[:3]
        for role, joints in found.items()
        if len(joints) >= 3 or role.split()[-1] in _PARTS
    }


def _with_trunk(skeleton: Skeleton, limbs: Roles) -> Roles:
    """Spines are named in too many ways, but all run from the legs' fork to the arms'."""
    found = dict(limbs)

    def fork(part: str) -> int | None:
        if not all(f"{side} {part}" in found for side in SIDES):
            return None
        left, right = (skeleton.ancestors(found[f"{side} {part}"][0]) for side in SIDES)
        return next((joint for joint in left if joint in right), None)

    def between(low: int | None, high: int | None) -> list[int]:
        line = [] if high is None else skeleton.ancestors(high)
        return line[: line.index(low)][::-1] if low is not None and low in line else []

    if (legs := fork("thigh")) is not None and legs not in skeleton.subtrees(
        found.get("hips", [])
    ).nonzero()[0]:
        found["hips"] = [legs]
    hips, chest = found.get("hips", [None])[0], fork("upper_arm")
    if chest is not None and hips in skeleton.ancestors(chest):
        found["spine"] = [*between(hips, chest), chest]
    if neck := between(chest, found.get("head", [None])[0]):
        found["neck"] = neck
    return found


def match_joints(source: Model, target: Model) -> dict[str, str]:
    """The mapping that `retarget` uses by default, from the source's joint names to the target's.

    Joints are matched by their humanoid part, and the rest where their names are the same.
    """
    check_model(source)
    check_model(target)
    pairs: dict[int, int] = {}
    theirs, ours = roles(rig_of(source).skeleton), roles(rig_of(target).skeleton)
    for role in theirs.keys() & ours.keys():
        count = min(len(theirs[role]), len(ours[role]))
        for n in range(1, count + 1):  # Spread evenly, and always keep the chain's last joint.
            a, b = (chain[n * len(chain) // count - 1] for chain in (theirs[role], ours[role]))
            pairs[a] = b
    taken = set(pairs.values())
    free = {_bare(name).lower(): j for j, name in enumerate(target.joint_names) if j not in taken}
    for joint, name in enumerate(source.joint_names):
        if joint not in pairs and _bare(name).lower() in free:
            pairs[joint] = free.pop(_bare(name).lower())
    return {source.joint_names[a]: target.joint_names[b] for a, b in sorted(pairs.items())}
