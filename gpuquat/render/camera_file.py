"""Reading a calibrated camera from a JSON or `.npz` file."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from gpuquat._arrays import floats
from gpuquat._npz import reporting_damage
from gpuquat.formats import text
from gpuquat.render.camera import Camera

# Each argument of `Camera.from_opencv`, and what OpenCV's own examples call it.
_NAMES = {"K": ("K", "camera_matrix", "mtx"), "R": ("R", "rvec"), "t": ("t", "T", "tvec")}
_DISTORTION = "dist", "D", "distortion", "dist_coeffs", "distCoeffs", "distortion_coefficients"


def read_camera(path: Path, size: tuple[int, int] | None) -> Camera:
    """`size` serves if the file gives none."""
    fields = _fields(path)
    found = {key: next((n for n in names if n in fields), None) for key, names in _NAMES.items()}
    if missing := [key for key, name in found.items() if name is None]:
        raise ValueError(f"a camera file needs K, R and t, and this one has no {missing[0]}")
    if bent := [n for n in _DISTORTION if fields.get(n) is not None and floats(fields[n], n).any()]:
        raise ValueError(
            f"lens distortion cannot be drawn: undistort the photographs, and leave out {bent[0]}"
        )
    sides = (fields["width"], fields["height"]) if {"width", "height"} <= {*fields} else size
    if (sides := fields.get("size", sides)) is None:
        raise ValueError("the camera has no size: add one to the file, or give --size")
    intrinsics, rotation, translation = (fields[str(name)] for name in found.values())
    return Camera.from_opencv(intrinsics, rotation, translation, sides)


def _fields(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    if data.startswith(b"PK"):
        with reporting_damage("the camera"), np.load(path) as arrays:
            return dict(arrays)
    try:
        fields = json.loads(text.decode(data, str(path)))
    except ValueError:
        fields = None
    if not isinstance(fields, dict):
        raise ValueError("a camera file is a JSON object or an .npz file, with K, R, t and size")
    return fields
