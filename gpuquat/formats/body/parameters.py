"""The names and layouts under which data sets and networks store a body's rotations."""

import itertools

import numpy as np

from gpuquat._arrays import Floats, Numbers
from gpuquat._errors import FormatError
from gpuquat.formats.body import kinds
from gpuquat.formats.body.archive import Archive
from gpuquat.formats.body.template import Template
from gpuquat.reference import from_matrix, to_rotvec

Joints = tuple[str, ...]

WHOLE_POSES = "poses", "pose", "full_pose", "fullpose", "smpl_poses"
_HANDS = kinds.HANDS[:15], kinds.HANDS[15:], kinds.FINGERS
# Each part's names, in `smplx`, AMASS and pose estimators; then the joints that it may hold.
PARTS: dict[tuple[str, ...], tuple[Joints, ...]] = {
    ("global_orient", "root_orient", "root_pose"): (("pelvis",),),
    ("body_pose", "pose_body"): (kinds.BODY[1:], kinds.SMPL.joints[1:]),
    ("left_hand_pose", "lhand_pose"): (_HANDS[0],),
    ("right_hand_pose", "rhand_pose"): (_HANDS[1],),
    ("hand_pose", "pose_hand"): (kinds.HANDS, kinds.FINGERS),
    ("jaw_pose", "pose_jaw"): (("jaw",),),
    ("leye_pose",): (("left_eye",),),
    ("reye_pose",): (("right_eye",),),
    ("pose_eye",): (("left_eye", "right_eye"),),
}
ROTATION_KEYS = frozenset(itertools.chain(WHOLE_POSES, *PARTS))
# The columns of Motion-X's rows. Those from 209 to 309 are the shape of a FLAME head.
MOTION_X_WIDTH = 322
_MOTION_X = {
    "poses": np.s_[:156],
    "jaw_pose": np.s_[156:159],
    "expression": np.s_[159:209],
    "trans": np.s_[309:312],
    "betas": np.s_[312:],
}
# Matrices that a network gave in half precision are this far from being orthonormal.
_ORTHONORMAL = 0.02


def is_motion_x(archive: Archive) -> bool:
    key = archive.first(*WHOLE_POSES)
    return key is not None and archive.numbers(key).shape[-1:] == (MOTION_X_WIDTH,)


def split_motion_x(archive: Archive) -> Archive:
    """The same arrays, with Motion-X's rows divided into parts that have names."""
    rows = np.atleast_2d(archive.numbers(archive.first(*WHOLE_POSES) or ""))

    def read(key: str) -> Numbers | None:
        return rows[..., _MOTION_X[key]] if key in _MOTION_X else archive.read(key)

    return Archive(dict.fromkeys([*_MOTION_X, *archive.keys]), read)


def read_rotations(archive: Archive, body: Template) -> dict[str, Floats]:
    """Rotation vectors (T, 3) or (1, 3), by joint. Parts add what a whole pose leaves out."""
    rotations: dict[str, Floats] = {}
    wholes = kinds.BODY, *(kind.joints for kind in kinds.KINDS.values())
    for names, layouts in {WHOLE_POSES: wholes, **PARTS}.items():
        if body.kind is kinds.MANO and layouts == (("pelvis",),):
            layouts = (("wrist",),)
        if (key := archive.first(*names)) and not set(layouts[0]) <= rotations.keys():
            rotations = _by_joint(key, archive.numbers(key), layouts, body) | rotations
    return rotations


def _by_joint(
    key: str, values: Numbers, layouts: tuple[Joints, ...], body: Template
) -> dict[str, Floats]:
    one_frame = [(len(joints), *item) for joints in layouts for item in ((3,), (3, 3))]
    rows = values[None] if values.ndim < 2 or values.shape in one_frame else values
    if not len(rows):
        raise FormatError(f"'{key}' must have shape (T, ...) with T > 0, but has {values.shape}")
    width = rows[0].size
    for joints in layouts:
        if width == 3 * len(joints):
            vectors = rows.astype(np.float64)
        elif width == 9 * len(joints):
            vectors = _from_matrices(key, rows.reshape(len(rows), -1, 3, 3).astype(np.float64))
        elif joints in _HANDS and width < 3 * len(joints):
            vectors = rows.reshape(len(rows), width) @ body.hand(joints, "components")[:width]
        else:
            continue
        return dict(zip(joints, vectors.reshape(len(rows), -1, 3).swapaxes(0, 1), strict=True))
    widths = " or ".join(str(3 * len(joints)) for joints in layouts)
    raise FormatError(
        f"'{key}' has {width} numbers a frame; expected {widths} for rotation vectors, or three "
        "times as many for matrices" + f", or Motion-X's {MOTION_X_WIDTH}" * (key in WHOLE_POSES)
    )


def _from_matrices(key: str, matrices: Floats) -> Floats:
    error = abs(matrices.mT @ matrices - np.eye(3)).max(axis=(2, 3))
    if (bad := (error > _ORTHONORMAL) | (np.linalg.det(matrices) < 0)).any():
        frame, joint = np.argwhere(bad)[0]
        raise FormatError(
            f"'{key}' has nine numbers a joint, but those of joint {joint} in frame {frame} are "
            "not a rotation matrix"
        )
    return to_rotvec(from_matrix(matrices))
