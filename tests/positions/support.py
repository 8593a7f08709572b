"""Joint positions with their true rotations, and the same positions in the known layouts."""

import functools
import json

import numpy as np
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.support import captures
from tests.support.rigs import worlds

KIMODO = ("kimodo_01", "kimodo_03", "kimodo_05", "kimodo_08")
LIMB_TOPS = ("LeftArm", "RightArm", "LeftUpLeg", "RightUpLeg")


def degrees_apart(a, b):
    """Between the rotations of two arrays of matrices."""
    deltas = a[..., :3, :3].mT @ b[..., :3, :3]
    angles = Rotation.from_matrix(deltas.reshape(-1, 3, 3)).magnitude()
    return np.degrees(angles).reshape(deltas.shape[:-2])


def kimodo(shared, name):
    """The layout, the positions, and the true world rotations, which are none in a T-pose."""
    layout = json.loads((shared / "positions/skeleton.json").read_text())
    with np.load(shared / f"positions/{name}.npz") as file:
        return layout, file["posed_joints"].astype(float), file["global_rot_mats"].astype(float)


@functools.cache
def walk():
    """The made-up walk at 30 frames a second: its skeleton, and its world transforms."""
    return captures.person(), worlds(captures.walk(2)[0], 0, np.arange(61) / 30)


def _pairs(*parts):
    return [side + part for part in parts for side in ("Left", "Right")]


# Column by column, from each layout's own documentation.
COLUMNS = {
    "smpl": [
        *("Hips", *_pairs("UpLeg"), "Spine", *_pairs("Leg"), "Waist", *_pairs("Foot"), "Spine1"),
        *(*_pairs("ToeBase"), "Neck", *_pairs("Shoulder"), "Head"),
        *_pairs("Arm", "ForeArm", "Hand"),
    ],
    "h36m": [
        *("Hips", "RightUpLeg", "RightLeg", "RightFoot", "LeftUpLeg", "LeftLeg", "LeftFoot"),
        *("Spine1", "Neck", "Nose", "Crown", "LeftArm", "LeftForeArm", "LeftHand"),
        *("RightArm", "RightForeArm", "RightHand"),
    ],
    "coco": ["Nose", *_pairs("Eye", "Ear", "Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot")],
    "mediapipe": [
        *("Nose", *["LeftEye"] * 3, *["RightEye"] * 3, *_pairs("Ear"), "Nose", "Nose"),
        *_pairs("Arm", "ForeArm", "Hand", "Pinky", "Index", "Thumb"),
        *_pairs("UpLeg", "Leg", "Foot", "Heel", "ToeBase"),
    ],
}
# Landmarks that the person has no joints for: a joint, and centimetres from it on the left side.
_LANDMARKS = {
    "Waist": ("Spine", 0, 8, 0),
    "Nose": ("Head", 0, 3, 10),
    "Crown": ("Head", 0, 16, 0),
    "Eye": ("Head", 3, 6, 8),
    "Ear": ("Head", 7, 4, 0),
    "Pinky": ("Hand", 8, 0, -3),
    "Index": ("Hand", 8, 0, 3),
    "Thumb": ("Hand", 4, 0, 4),
    "Heel": ("Foot", 0, -6, -5),
}


def in_layout(layout, model, world):
    """Positions in metres, of a person in centimetres whose zero pose is a T-pose."""
    columns = []
    for name in COLUMNS[layout]:
        side = next((side for side in ("Left", "Right") if name.startswith(side)), "")
        joint, x, y, z = _LANDMARKS.get(name.removeprefix(side), (name, 0, 0, 0))
        joint = model.joint_index(joint if joint in model.joint_names else side + joint)
        columns.append(world[:, joint, :3] @ (-x if side == "Right" else x, y, z, 1))
    return np.stack(columns, axis=1) / 100


def played(model, fps, frames):
    return worlds(model, 0, np.arange(frames) / fps)


def indices(model, names):
    return [model.joint_index(name) for name in names]


def with_bones(layout, points, rotations):
    """The skeleton of a motion whose true rotations are known."""
    parents = np.array(layout["parents"])
    bones = np.einsum("tjab,tja->jb", rotations[:, parents], points - points[:, parents])
    bones[0] = 0
    return gq.Model.from_arrays(layout["names"], parents, gq.Pose(translations=bones / len(points)))
