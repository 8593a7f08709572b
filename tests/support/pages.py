"""Looking into a player's page without a browser."""

import base64
import gzip
import json
import re
import struct

import numpy as np

import gpuquat as gq


def embedded(document, name):
    return re.search(rf'<script id="{name}"[^>]*>(.*?)</script>', document)[1]


def unpacked(document):
    """The scene's arrays as bytes, and its header."""
    data = gzip.decompress(base64.b64decode(embedded(document, "scene")))
    (start,) = struct.unpack("<I", data[-4:])
    return data[:start], json.loads(data[start:-4])


def header(document):
    return unpacked(document)[1]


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
