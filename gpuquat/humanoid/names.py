"""Making a bone map from a file's humanoid table, or from the names of its joints."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.humanoid.bone_map import ARM, FINGERS, LEG, SIDES, BoneMap
from gpuquat.rig import Skeleton

_SIDE_WORDS = dict.fromkeys(("l", "lf", "left"), "left")
_SIDE_WORDS |= dict.fromkeys(("r", "rt", "right"), "right")
# Words that tools put on joints of any part.
_NOISE = re.compile(
    "def|deform|bip|valve|biped|j|c|b|m|x|cc|bn|bone|joint|jnt|jt|bind|skeleton|character"
    "|bend|stretch"
)
# The spellings of each part, best first. Earlier parts pick first, so "shoulder" is the upper arm
# and "leg" the thigh only where nothing fits better.
_PARTS = {
    "hand": ("wrist", "hand"),
    "forearm": ("forearm", "lowerarm", "lowarm", "loarm", "armlower", "elbow", "radius"),
    "upper_arm": ("upperarm", "uparm", "armupper", "humerus", "arm", "bicep", "shldr", "shoulder"),
    "clavicle": ("clavicle", "collar", "collarbone", "clav", "shoulder", "scapula"),
    "foot": ("talocrural", "ankle", "foot", "foottwist"),
    "toes": ("toebase", "toe", "toes", "ball", "forefoot", "foot"),
    "shin": ("shin", "calf", "lowerleg", "lowleg", "loleg", "leglower", "tibia", "knee", "leg"),
    "thigh": ("thigh", "upleg", "upperleg", "legupper", "femur", "leg", "hip"),
}
_HIPS = ("hips", "pelvis", "hip")
_FINGER = re.compile(
    r"(?:hand|f|finger)?(thumb|index|middle|mid|ring|pinky|pinkie|little)(?:finger)?"
    r"(?:proximal|intermediate|distal|(?<=thumb)metacarpal)?"
)
_FINGER_SPELLINGS = {"mid": "middle", "pinkie": "pinky", "little": "pinky"}
_ANATOMY = {*itertools.chain(*_PARTS.values()), *_HIPS, *FINGERS, "head", "neck", "finger"}
# A start of a name such as "Actor_" is a prefix if this fraction of the joints have it. "Left"
# is on up to half of them.
_PREFIXED = 0.6
# In forearm lengths. Some rigs have a "wrist" and a "hand": one joint twice if they are this near,
# and otherwise the "hand" is in the palm.
_COINCIDENT = 0.1

_TABLE = {
    "clavicle": "Shoulder",
    "upper_arm": "UpperArm",
    "forearm": "LowerArm",
    "hand": "Hand",
    "thigh": "UpperLeg",
    "shin": "LowerLeg",
    "foot": "Foot",
    "toes": "Toes",
}


def vrm_bones() -> dict[str, list[str]]:
    """The bone names of VRM 1.0 for each part of a bone map."""
    bones = {"hips": ["hips"], "spine": ["spine", "chest", "upperChest"]}
    bones |= {part: [part] for part in ("neck", "head", "jaw")}
    for side in SIDES:
        bones |= {f"{side} {part}": [side + bone] for part, bone in _TABLE.items()}
        bones[f"{side} eye"] = [f"{side}Eye"]
        for finger in FINGERS:
            links = (
                ("Metacarpal", "Proximal") if finger == "thumb" else ("Proximal", "Intermediate")
            )
            stem = side + finger.replace("pinky", "little").title()
            bones[f"{side} {finger}"] = [stem + link for link in (*links, "Distal")]
    return bones


def from_table(table: Iterable[tuple[str, int]]) -> BoneMap:
    """The parts in a table of VRM 1.0 bone names."""
    joints, bones = dict(table), vrm_bones()
    found = {role: [joints[b] for b in names if b in joints] for role, names in bones.items()}
    return {role: chain for role, chain in found.items() if chain}


def bare(name: str) -> str:
    """Without a path or a namespace. Some exporters drop the colon from Mixamo's."""
    return re.sub(r"^.*[:|/]|^mixamorig\d*_?", "", name)


def without_prefix(names: Sequence[str]) -> list[str]:
    """The names, less the longest start that most of them share."""
    names = [bare(name) for name in names]
    prefix = ""
    while True:
        longer = Counter(
            n[: len(prefix) + 1] for n in names if n.startswith(prefix) and n != prefix
        )
        start, count = longer.most_common(1)[0] if longer else ("", 0)
        if count < max(_PREFIXED * len(names), 2):
            return [name.removeprefix(prefix) for name in names]
        prefix = start


def parse(name: str) -> tuple[str, str]:
    """("left", "upleg") for "mixamorig:LeftUpLeg", "DEF-up_leg.L", "lupleg" and their like."""
    name = re.sub("^CC_Base_", "", bare(name))
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]
    side = next((_SIDE_WORDS[word] for word in words if word in _SIDE_WORDS), "")
    part = "".join(w for w in words if w not in _SIDE_WORDS and not _NOISE.fullmatch(w))
    if not side and not _is_anatomy(part):
        for word, meant in _SIDE_WORDS.items():
            for rest in part.removeprefix(word), part.removesuffix(word):
                if _is_anatomy(rest):
                    return meant, rest
    return side, part


def _is_anatomy(part: str) -> bool:
    return part in _ANATOMY or bool(_FINGER.fullmatch(part))


def from_names(skeleton: Skeleton, deforms: Floats, points: Floats) -> BoneMap:
    """Limbs, fingers and "head"; and under "hips" every joint that is called so.

    `deforms` (J,) is positive for joints that move some of the skin, and `points` are (S, J, 3).
    """
    readings = skeleton.names, without_prefix(skeleton.names), _without_suffix(skeleton.names)
    return max((_read(skeleton, names, deforms, points) for names in readings), key=len)


def _without_suffix(names: Sequence[str]) -> list[str]:
    backwards = without_prefix([name[::-1] for name in without_prefix(names)])
    return [name[::-1] for name in backwards]


def _read(skeleton: Skeleton, names: Sequence[str], deforms: Floats, points: Floats) -> BoneMap:
    marked = np.array([bare(name).upper().startswith("DEF") for name in skeleton.names], bool)
    # A rig's controls are named like the bones that they steer, but carry no skin.
    is_control = deforms <= 0 if deforms.any() else ~marked & (marked.sum() > len(_PARTS))
    order = np.lexsort((skeleton.depths, is_control)).tolist()
    named = defaultdict(list)
    for joint in order:
        named[parse(names[joint])].append(joint)

    found: BoneMap = {}
    if hips := [joint for word in _HIPS for joint in named.get(("", word), [])]:
        found["hips"] = hips
    heads = named.get(("", "head"), [])[:1]
    # Rigify has one numbered chain from the hips to the head.
    chain = [j for j in named.get(("", "spine"), []) if not is_control[j]]
    if len(chain) > 3 and names[chain[-1]].endswith(".006"):
        heads = heads if heads and not is_control[heads[0]] else chain[-1:]
        found.setdefault("hips", []).append(chain[0])
    if heads:
        found["head"] = heads
    for side in SIDES:
        words = {word: joints for (own_side, word), joints in named.items() if own_side == side}
        limbs = _limbs(words, points) | _fingers(words, names)
        found |= {f"{side} {part}": joints for part, joints in limbs.items()}
    return found


def _limbs(words: dict[str, list[int]], points: Floats) -> BoneMap:
    found: BoneMap = {}
    # Some rigs only number the joints of a limb: "leg_L_1", "leg_L_2" and so on.
    for limb, parts in ("arm", ARM), ("leg", LEG):
        others = {*_PARTS[parts[0]], *_PARTS[parts[1]]} - {limb, "hip", "shoulder"}
        if len(words.get(limb, [])) >= 3 and not others & words.keys():
            found |= {part: [j] for part, j in zip(parts, words.pop(limb), strict=False)}
    elbows = [words[word][0] for word in _PARTS["forearm"] if word in words]
    if elbows and "wrist" in words and "hand" in words:
        elbow, wrist, hand = points[0, [elbows[0], words["wrist"][0], words["hand"][0]]]
        is_near = np.linalg.norm(hand - wrist) < _COINCIDENT * np.linalg.norm(wrist - elbow)
        if is_near or "radius" in words:  # Acclaim's "wrist" is the forearm's far half.
            del words["wrist"]
    for part, spellings in _PARTS.items():
        if part not in found and (word := next((s for s in spellings if s in words), None)):
            joints = words.pop(word)
            # In CMU's "LHipJoint" and "LeftHip", the first is a stub of the pelvis.
            found[part] = joints[1:2] if word == "hip" and len(joints) > 1 else joints[:1]
    return found


def _fingers(words: dict[str, list[int]], names: Sequence[str]) -> BoneMap:
    found: BoneMap = defaultdict(list)
    for word, joints in words.items():
        if finger := _FINGER.fullmatch(word):
            found[_FINGER_SPELLINGS.get(finger[1], finger[1])] += joints
    # Some number them from the thumb: "Finger0", "Finger01"; "finger1-1"; "Finger2Proximal".
    numbered: BoneMap = defaultdict(list)
    for link in "", "proximal", "medial", "distal", "metacarpal":
        for joint in words.get(f"finger{link}", []):
            digit = re.search(r"finger\D?(\d)", names[joint], re.IGNORECASE)
            # Only a thumb has too few links without its bone in the palm.
            if digit and (link != "metacarpal" or len(numbered[digit[1]]) < 3):
                numbered[digit[1]].append(joint)
    if len(numbered) > 1 and not found:
        found.update(zip(FINGERS, (numbered[digit] for digit in sorted(numbered)), strict=False))
    # Motion capture has stubs for fingers, whose motion is noise.
    return {finger: sorted(joints)[:3] for finger, joints in found.items() if len(joints) >= 3}
