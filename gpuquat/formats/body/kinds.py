"""The SMPL family. Its files do not name their joints, so a kind is told by how many there are."""

from typing import NamedTuple


class Kind(NamedTuple):
    name: str
    joints: tuple[str, ...]
    # Betas mean the same in two kinds only if this does.
    shape_space: str


def _sides(*parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts for side in ("left", "right"))


BODY = (
    *("pelvis", *_sides("hip"), "spine1", *_sides("knee"), "spine2", *_sides("ankle")),
    *("spine3", *_sides("foot"), "neck", *_sides("collar"), "head"),
    *_sides("shoulder", "elbow", "wrist"),
)
FINGERS = tuple(
    f"{finger}{n}" for finger in ("index", "middle", "pinky", "ring", "thumb") for n in (1, 2, 3)
)
HANDS = tuple(f"{side}_{finger}" for side in ("left", "right") for finger in FINGERS)

SMPL = Kind("SMPL", (*BODY, *_sides("hand")), "SMPL")
SMPL_H = Kind("SMPL-H", (*BODY, *HANDS), "SMPL")
SMPL_X = Kind("SMPL-X", (*BODY, "jaw", *_sides("eye"), *HANDS), "SMPL-X")
MANO = Kind("MANO", ("wrist", *FINGERS), "MANO")
KINDS = {len(kind.joints): kind for kind in (SMPL, SMPL_H, SMPL_X, MANO)}
