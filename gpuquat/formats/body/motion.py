"""A body's motion: a rotation a joint for each frame, and the shape of who was captured."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError, warn
from gpuquat.formats.body import kinds, parameters
from gpuquat.formats.body.archive import Archive
from gpuquat.formats.body.template import Template
from gpuquat.formats.limits import Budget
from gpuquat.reference import from_rotvec, to_rotvec, unflip
from gpuquat.rig import Channel, Clip, Skeleton

_RATES = "mocap_framerate", "mocap_frame_rate", "fps"
_TRANSLATIONS = "trans", "transl", "smpl_trans"
_EXPRESSIONS = "expression", "expressions", "face_expr", "expr"
_ONLY_IN_AMASS = "dmpls", "surface_model_type", "markers_latent"
# Outside these, key times overflow float32 or run together in it.
SLOWEST, _FASTEST = 1e-3, 1e5
# A rotation vector becomes four float64s, and passes through a few copies on its way.
_BYTES_A_KEY = 128
# Betas that a network repeats for each frame differ by float32's rounding.
SAME_BETAS = 1e-5


@dataclass(frozen=True, eq=False)
class BodyMotion:
    name: str  # for messages
    stem: str
    kind: kinds.Kind
    gender: str
    betas: Floats  # (T, S)
    times: Floats  # (T,)
    rotations: dict[str, Floats]  # rotation vectors (T, 3), by joint
    translations: Floats  # (T, 3)
    expressions: Floats  # (T, E)
    is_from_amass: bool

    def warn(self, message: str) -> None:
        warn(f"{self.name}: {message}")

    def shape_for(self, body: Template, path: Path | None) -> Floats:
        """The betas that `body` can take. Only the name of its file tells its gender."""
        if not self.betas.any():
            return np.zeros(0)
        if self.kind.shape_space != body.kind.shape_space:
            self.warn(
                f"its betas are for {self.kind.name} and mean nothing to {body.kind.name}, so the "
                "body keeps its mean shape"
            )
            return np.zeros(0)
        genders = _genders(path.name) or _genders(path.parent.name) if path else []
        if self.gender and genders and self.gender not in genders:
            self.warn(f"its betas are for a {self.gender} body, but {path} seems {genders[0]}")
        if np.ptp(self.betas, axis=0).max() > SAME_BETAS:
            self.warn("its betas change from frame to frame, and their mean is used")
        return self._fitted(self.betas.mean(axis=0), body.shapes.shape[2], "betas")

    def clip(self, skeleton: Skeleton, expression_count: int | None) -> Clip:
        """With a count of None, the motion's expressions are not wanted."""
        root = Channel(0, "translation", self.times, skeleton.translations[0] + self.translations)
        channels, lost = [root], []
        for name in filter(self.rotations.__contains__, self.kind.joints):
            if name in skeleton.names:
                joint = skeleton.names.index(name)
                # The mean hand pose is the rest pose, and smplx adds it as rotation vectors.
                vectors = self.rotations[name] + to_rotvec(skeleton.rotations[joint])
                channels.append(
                    Channel(joint, "rotation", self.times, unflip(from_rotvec(vectors)))
                )
            elif self.rotations[name].any():
                lost.append(name)
        if lost:
            names = ", ".join(lost[:3]) + ", ..." * (len(lost) > 3)
            self.warn(
                f"it is for {self.kind.name}, and rotates joints that the body lacks: {names}"
            )
        if expression_count is not None:
            weights = self._fitted(self.expressions, expression_count, "expressions")
            channels += [
                Channel(morph, "weight", self.times, keys[:, None].copy())
                for morph, keys in enumerate(weights.T)
                if keys.any()
            ]
        return Clip(self.stem, float(self.times[-1]), tuple(channels))

    def _fitted(self, values: Floats, most: int, what: str) -> Floats:
        if values[..., most:].any():
            self.warn(f"it has {values.shape[-1]} {what}, of which the body takes {most}")
        return values[..., :most]


def read_motion(
    archive: Archive, body: Template, fps: float | None, budget: Budget, name: str, stem: str
) -> BodyMotion:
    if is_motion_x := parameters.is_motion_x(archive):
        archive = parameters.split_motion_x(archive)
    if not (rotations := parameters.read_rotations(archive, body)):
        hint = "; a file of shape alone goes in betas=" if "betas" in archive else ""
        raise FormatError(
            "this is no motion of a body, which has 'poses', or parts such as 'body_pose'; "
            f"it has {archive}{hint}"
        )
    fitting = [kind for kind in kinds.KINDS.values() if rotations.keys() <= set(kind.joints)]
    if not fitting:
        raise FormatError(f"its parts are not those of one kind of body; it has {archive}")
    kind = kinds.SMPL_X if is_motion_x else body.kind if body.kind in fitting else fitting[0]
    if archive.first(*parameters.WHOLE_POSES):
        kind = next((k for k in fitting if len(k.joints) == len(rotations)), kind)
    if kind.joints[0] != body.kind.joints[0]:
        raise FormatError(f"this is for {kind.name}, and cannot move a {body.kind.name} model")

    moved = archive.first(*_TRANSLATIONS)
    lengths = {len(vectors) for vectors in rotations.values()}
    if len(lengths - {1}) > 1:
        raise FormatError(f"its rotations differ in their number of frames: {sorted(lengths)}")
    frames = max(lengths)
    if frames == 1 and moved:
        frames = max(len(np.atleast_2d(archive.numbers(moved))), 1)
    budget.spend("objects", len(rotations) + 1, "the motion")
    budget.spend("memory_bytes", _BYTES_A_KEY * frames * len(rotations), "the motion")

    translations = _per_frame(archive, moved, frames, 3)
    if "smpl_scaling" in archive:  # AIST++ stores its translations in the units of its cameras.
        translations = translations / _positive(archive, "smpl_scaling", "a scale")
    motion = BodyMotion(
        name,
        stem,
        kind,
        next(iter(_genders(archive.text("gender"))), ""),
        _per_frame(archive, archive.first("betas", "shape"), frames),
        np.arange(frames) / (fps or _rate(archive)),
        {joint: np.broadcast_to(vectors, (frames, 3)) for joint, vectors in rotations.items()},
        translations,
        _per_frame(archive, archive.first(*_EXPRESSIONS), frames),
        archive.first(*_ONLY_IN_AMASS) is not None,
    )
    if unread := _unread(archive, frames, has_translation=moved is not None):
        motion.warn(
            f"{', '.join(map(repr, unread))} was not used. A translation is read from 'transl' "
            "or 'trans', and rotations from 'poses' or under the names that smplx gives them"
        )
    return motion


def _per_frame(archive: Archive, key: str | None, frames: int, width: int = 0) -> Floats:
    """(T, n), from one row for each frame or one for all. A `width` of 0 allows any."""
    if key is None:
        return np.zeros((frames, width))
    values = archive.numbers(key)
    rows = np.atleast_2d(values[:, 0] if values.shape[1:-1] == (1,) else values)
    if rows.ndim > 2 or len(rows) not in (1, frames) or width not in (0, rows.shape[1]):
        n = width or "n"
        raise FormatError(
            f"'{key}' must have shape ({frames}, {n}) or ({n},), but has {values.shape}"
        )
    return np.broadcast_to(rows.astype(np.float64), (frames, rows.shape[1]))


def _unread(archive: Archive, frames: int, *, has_translation: bool) -> list[str]:
    """The keys that look like part of the motion, and are not among the names that we know."""
    known = {*parameters.ROTATION_KEYS, *_TRANSLATIONS, "betas", "shape", *_EXPRESSIONS}
    is_whole = archive.first(*parameters.WHOLE_POSES) is not None

    def is_missed(key: str) -> bool:
        if not is_whole and re.search("pose|orient|rot", key.lower()):
            return True
        try:
            array = None if has_translation else archive.read(key)
        except (TypeError, ValueError):  # The caller's mapping may hold anything else too.
            return False
        return array is not None and array.shape in ((frames, 3), (frames, 1, 3))

    return [key for key in archive.keys if key not in known and is_missed(key)]


def _rate(archive: Archive) -> float:
    if (key := archive.first(*_RATES)) is None:
        raise FormatError(
            f"it has no frame rate, under any of the names {', '.join(_RATES)}: give fps=, or "
            "--motion-fps on the command line"
        )
    return _positive(archive, key, "a number of frames a second")


def _positive(archive: Archive, key: str, what: str) -> float:
    value = archive.numbers(key)
    if value.size != 1 or not SLOWEST <= float(value.item()) <= _FASTEST:
        got = value.item() if value.size == 1 else f"shape {value.shape}"
        raise FormatError(f"'{key}' must be {what}, but has {got}")
    return float(value.item())


def _genders(text: str) -> list[str]:
    return re.findall(r"(?<![a-z])(?:female|male|neutral)(?![a-z])", text.lower())
