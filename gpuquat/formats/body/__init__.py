"""Bodies of the SMPL family, and motion for them."""

import dataclasses
import functools
import os
import re
import zipfile
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, flag
from gpuquat._docs import documented
from gpuquat.formats.body.archive import Archive
from gpuquat.formats.body.motion import SAME_BETAS, SLOWEST, BodyMotion, read_motion
from gpuquat.formats.body.parameters import MOTION_X_WIDTH, ROTATION_KEYS
from gpuquat.formats.body.template import Template, read_template
from gpuquat.formats.body.upright import judge_up
from gpuquat.formats.limits import Budget, Limits
from gpuquat.formats.source import File, Source, opened
from gpuquat.rig import Clip, Model, RigData, checks


@documented
def load_body(
    file: File,
    betas: ArrayLike | None = None,
    motion: File | Mapping[str, ArrayLike | None] | ArrayLike | None = None,
    *,
    expression: ArrayLike | None = None,
    fps: float | None = None,
    up: str | ArrayLike | None = None,
    flat_hand_mean: bool = True,
    limits: Limits | None = None,
) -> Model:
    """Read an SMPL, SMPL-H, SMPL-X or MANO body, with a shape and a motion.

    Every pose of the model gets its pose correctives. The last three files are kept in memory, so
    asking for another shape or motion does not read one again. Nothing is ever unpickled:
    `gpuquat unpickle` converts a `.pkl` file.

    Parameters
    ----------
    file : path, bytes or open file
        The body, as an `.npz` file.
    betas : array_like, (S,), optional
        The shape. Those left out are zero. By default they are the motion's.
    motion : path, bytes, open file, dict or array_like, optional
        It becomes the one clip. It has `poses`, with 66, 72, 156 or 165 numbers a frame or
        Motion-X's 322, or else parts named as `smplx` names its arguments, such as `global_orient`
        and `body_pose`. Rotations are rotation vectors or matrices. The translation is `transl` or
        `trans`. One array alone is taken for `poses`.
    expression : array_like, (E,), optional
        The face of an SMPL-X body. By default it is the motion's.
    fps : float, optional
        The motion's frames a second. It is needed unless the motion has its own rate.
    up : str or array_like, optional
        The direction that is up, as an axis such as "y" or "-z", or as three numbers. By default it
        is judged from the motion. It sets `Model.up`, and the numbers keep their axes.
    flat_hand_mean : bool, optional
        If False, the file's mean hand pose is added, as `smplx` does by default.
    limits : Limits, optional
        A file that is larger than these raises `LimitError`.

    Returns
    -------
    Model
        The body. A damaged file or motion raises `FormatError`.

    Examples
    --------
    >>> motion = {"global_orient": np.zeros((60, 3)), "body_pose": np.zeros((60, 69))}
    >>> gq.load_body("SMPL_NEUTRAL.npz", betas=[1.5, -0.5], motion=motion, fps=30).up
    (0.0, 1.0, 0.0)
    """
    rate = None if fps is None else checks.number("fps", fps, least=SLOWEST)
    axis = None if up is None else checks.direction("up", up)
    path = Path(file) if isinstance(file, str | os.PathLike) else None
    if path and (checksums := _checksums(path)):
        body = _remembered_template(path, limits, checksums)
    else:
        body = _template(file, limits)
    shape = _coefficients("betas", betas, body.shapes.shape[2], body)
    face = _coefficients("expression", expression, len(body.expressions), body)
    moves = None if motion is None else _motion(motion, body, rate, limits)
    if moves and betas is None:
        shape = moves.shape_for(body, path)
    rig = body.rig(shape, face, flat_hand_mean=flag("flat_hand_mean", flat_hand_mean))
    clips = []
    if moves:
        clips = [moves.clip(rig.skeleton, len(body.expressions) if expression is None else None)]
        axis = judge_up(_model(rig, *clips), moves) if axis is None else axis
    if axis is not None:
        rig = dataclasses.replace(rig, up=tuple((axis + 0.0).tolist()))
    return _model(rig, *clips)


def read(source: Source) -> Model:
    """The body in its mean shape."""
    return _model(read_template(source).rig(np.zeros(0), np.zeros(0)))


def is_body(path: Path) -> bool:
    """By the names of its arrays alone."""
    return "v_template.npy" in dict(_checksums(path))


def is_body_motion(path: Path) -> bool:
    """Whether a file holds a body's parameters: by its arrays' names, or Motion-X's width."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if re.match(rb"\x93NUMPY.{4,200}\(\d+, %d\)" % MOTION_X_WIDTH, file.read(256), re.DOTALL):
            return True
    names = {name.removesuffix(".npy") for name, _ in _checksums(path)}
    return "v_template" not in names and not names.isdisjoint(ROTATION_KEYS)


def _checksums(path: Path) -> tuple[tuple[str, int], ...]:
    """From a ZIP file's index. Unlike its time stamp, they change whenever its contents do."""
    if not path.is_file():
        return ()
    try:
        with zipfile.ZipFile(path) as archive:
            return tuple((member.filename, member.CRC) for member in archive.infolist())
    except Exception:  # zipfile raises many kinds.
        return ()


def _template(file: File, limits: Limits | None) -> Template:
    with opened(file, limits) as source:
        return read_template(source)


@functools.lru_cache(maxsize=3)  # A data set uses a female, a male and a neutral body.
def _remembered_template(path: Path, limits: Limits | None, checksums: Hashable) -> Template:
    return _template(path, limits)


def _motion(given: object, body: Template, fps: float | None, limits: Limits | None) -> BodyMotion:
    if isinstance(given, Mapping) or hasattr(given, "__array__") or isinstance(given, list):
        archive = Archive.of_mapping(given if isinstance(given, Mapping) else {"poses": given})
        return read_motion(archive, body, fps, Budget(limits or Limits()), "the motion", "motion")
    with opened(cast(File, given), limits) as source:
        archive = Archive.of_file(source, only_key="poses")
        return read_motion(archive, body, fps, source.budget, source.name, source.stem)


def _model(rig: RigData, *clips: Clip) -> Model:
    morphs = rig.meshes[0].morphs
    return Model(rig, clips, tuple(f"expression_{n}" for n in morphs), np.zeros(len(morphs)))


def _coefficients(name: str, given: ArrayLike | None, most: int, body: Template) -> Floats:
    values = checks.shaped(name, () if given is None else given, ("n",), ("T", "n"))
    if values.ndim == 2:
        if not len(values) or np.ptp(values, axis=0).max(initial=0) > SAME_BETAS:
            raise ValueError(f"{name} of shape {values.shape} must be the same in every row")
        values = values[0]
    if values[most:].any():
        raise ValueError(
            f"{name} has {len(values)} numbers, but this {body.kind.name} file takes {most}"
        )
    return values[:most]
