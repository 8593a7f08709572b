"""Looking into a player's page without a browser."""

import base64
import gzip
import json
import re
import struct

import numpy as np

import gpuquat as gq
from tests.support import bodies


def embedded(document, name):
    return re.search(rf'<script id="{name}"[^>]*>(.*?)</script>', document)[1]


def unpacked(document):
    """The scene's arrays as bytes, and its header."""
    data = gzip.decompress(base64.b64decode(embedded(document, "scene")))
    (start,) = struct.unpack("<I", data[-4:])
    return data[:start], json.loads(data[start:-4])


def header(document):
    return unpacked(document)[1]


def walking_joints(layout):
    """The positions (20, K, 3) of a swaying body's joints, as "smpl" or "h36m" orders them."""
    body, motion = bodies.body("smpl", 200), bodies.motion("smpl", 20)
    model = gq.reorient(gq.load_body(bodies.npz(body), motion=bodies.npz(motion)))
    joints = gq.reference.animate(model, 0, np.arange(20) / 30).joint_transforms[..., :3, 3]
    h36m = [0, 2, 5, 8, 1, 4, 7, 6, 12, 15, 15, 16, 18, 20, 17, 19, 21]
    return joints[:, h36m] + np.eye(17)[10, :, None] * (0, 0.1, 0) if layout == "h36m" else joints


def camera_of(document, clip, frame, aspect):
    """Where the player's camera is, until the user moves it."""
    arrays, described = unpacked(document)
    shot = described["clips"][clip]["shot"]
    fit = [fit for fit in shot["fits"] if fit["aspect"] <= aspect][-1]
    level = np.transpose(shot["level"])
    travel = np.frombuffer(arrays, "<f4", 3, shot["travel"][0] + 12 * frame)
    upright = gq.Camera(
        level @ (fit["target"] + travel),
        gq.Quaternion.from_matrix(level),
        fit["distance"],
        np.degrees(shot["fov"]),
        world_up=level[:, 1],
    )
    return upright.orbit(*np.degrees([shot["azimuth"], shot["elevation"]]))
