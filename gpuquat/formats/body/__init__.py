"""Bodies of the SMPL family, and AMASS motion for them."""

import dataclasses
import zipfile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats
from gpuquat.formats.body.motion import read_motion
from gpuquat.formats.body.template import Template, read_template
from gpuquat.formats.limits import Limits
from gpuquat.formats.source import File, Source, opened
from gpuquat.rig import Clip, Model, Rig, checks


def load_body(
    file: File,
    betas: ArrayLike | None = None,
    motion: File | None = None,
    *,
    expression: ArrayLike | None = None,
    limits: Limits | None = None,
) -> Model:
    """Read an SMPL, SMPL-H, SMPL-X or MANO `.npz` file. Every pose of it gets pose correctives.

    `betas` (S,) give the shape and `expression` (E,) an SMPL-X face; those left out are zero.
    `motion` is an AMASS file, which becomes the one clip, and supplies whichever of the two you do
    not. Numbers stay in the files' axes: the body has Y up, and AMASS has Z up.

    Nothing is unpickled. A damaged file raises `FormatError`, and one past `limits` `LimitError`.
    """
    with opened(file, limits) as source:
        body = read_template(source)
    shape = _coefficients("betas", betas, body.shapes.shape[2], body)
    face = _coefficients("expression", expression, body.expressions.shape[2], body)
    if motion is None:
        return _model(body.rig(shape, face))
    with opened(motion, limits) as capture:
        moves = read_motion(capture, body.kind)
    rig = body.rig(moves.shape_for(body, source.path) if betas is None else shape, face)
    clip = moves.clip(rig.skeleton, body.expressions.shape[2] if expression is None else None)
    return _model(dataclasses.replace(rig, up=(0.0, 0.0, 1.0)), clip)


def read(source: Source) -> Model:
    """The body in its mean shape."""
    return _model(read_template(source).rig(np.zeros(0), np.zeros(0)))


def is_body(path: Path) -> bool:
    """By the names of its arrays alone."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "v_template.npy" in archive.namelist()
    except Exception:  # zipfile raises many kinds.
        return False


def _model(rig: Rig, *clips: Clip) -> Model:
    morphs = rig.meshes[0].morphs
    return Model(rig, clips, tuple(f"expression_{n}" for n in morphs), np.zeros(len(morphs)))


def _coefficients(name: str, given: ArrayLike | None, most: int, body: Template) -> Floats:
    values = checks.shaped(name, () if given is None else given, ("n",), (1, "n")).ravel()
    if values[most:].any():
        raise ValueError(
            f"{name} has {len(values)} numbers, but this {body.kind.name} file takes {most}"
        )
    return values[:most]
