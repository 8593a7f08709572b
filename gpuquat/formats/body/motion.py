"""An AMASS file: a rotation vector a joint for each frame, and the shape of who was captured."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError, warn
from gpuquat.formats.body import kinds
from gpuquat.formats.body.archive import Archive
from gpuquat.formats.body.template import Template
from gpuquat.formats.source import Source
from gpuquat.reference import from_rotvec, unflip
from gpuquat.rig import Channel, Clip, Skeleton

_RATES = "mocap_framerate", "mocap_frame_rate", "fps"
# Outside these, key times overflow float32 or run together in it.
_SLOWEST, _FASTEST = 1e-3, 1e5
# A rotation vector becomes four float64s, and passes through a few copies on its way.
_BYTES_A_KEY = 128


@dataclass(frozen=True, eq=False)
class Motion:
    name: str  # for messages
    stem: str
    kind: kinds.Kind
    gender: str
    betas: Floats  # (T, S) or (1, S)
    times: Floats  # (T,)
    rotations: Floats  # (T, J, 4)
    travel: Floats  # (T, 3)
    expressions: Floats  # (T, E)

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
        if np.ptp(self.betas, axis=0).any():
            self.warn("its betas change from frame to frame, and their mean is used")
        return self._fitted(self.betas.mean(axis=0), body.shapes.shape[2], "betas")

    def clip(self, skeleton: Skeleton, expression_count: int | None) -> Clip:
        """With a count of None, the motion's expressions are not wanted."""
        root = Channel(0, "translation", self.times, skeleton.translations[0] + self.travel)
        channels, lost = [root], []
        for name, keys in zip(self.kind.joints, self.rotations.swapaxes(0, 1), strict=True):
            if name in skeleton.names:
                channels.append(Channel(skeleton.names.index(name), "rotation", self.times, keys))
            elif keys[:, :3].any():
                lost.append(name)
        if lost:
            names = ", ".join(lost[:3]) + ", ..." * (len(lost) > 3)
            self.warn(f"it is for {self.kind.name}, and turns joints that the body lacks: {names}")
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


def read_motion(source: Source, body: kinds.Kind) -> Motion:
    archive = Archive(source)
    if "poses" not in archive:
        hint = "; a file of shape alone goes in betas=" if "betas" in archive else ""
        raise FormatError(f"this is no AMASS motion, which has 'poses'; it has {archive}{hint}")
    poses = archive.numbers("poses")
    if poses.ndim < 2 or poses.shape[2:] not in ((), (3,)) or not len(poses):
        raise FormatError(f"'poses' must have shape (T, 3 J) with T > 0, but has {poses.shape}")
    frames, width = len(poses), poses[0].size
    if width % 3 or (kind := kinds.KINDS.get(width // 3)) is None:
        raise FormatError(f"'poses' has {width} numbers a frame; expected {kinds.listed(3)}")
    if kind.joints[0] != body.joints[0]:
        raise FormatError(f"this motion is for {kind.name}, and cannot move a {body.name} model")
    source.budget.spend("objects", len(kind.joints) + 1, "'poses'")
    source.budget.spend("memory_bytes", _BYTES_A_KEY * frames * len(kind.joints), "'poses'")

    def optional(key: str | None, *shape: int | str, otherwise: tuple[int, int]) -> Floats:
        return archive.numbers(key, *shape).astype(np.float64) if key else np.zeros(otherwise)

    betas = np.atleast_2d(optional(archive.first("betas"), otherwise=(1, 0)))
    if betas.ndim > 2 or len(betas) not in (1, frames):
        raise FormatError(f"'betas' must have shape (S,), but has {betas.shape}")
    return Motion(
        source.name,
        source.stem,
        kind,
        next(iter(_genders(archive.text("gender"))), ""),
        betas,
        np.arange(frames) / _rate(archive),
        unflip(from_rotvec(poses.reshape(frames, -1, 3))),
        optional(archive.first("trans", "transl"), frames, 3, otherwise=(frames, 3)),
        optional(archive.first("expression", "expressions"), frames, "E", otherwise=(frames, 0)),
    )


def _rate(archive: Archive) -> float:
    if (key := archive.first(*_RATES)) is None:
        raise FormatError(f"it has no frame rate, under any of the names {', '.join(_RATES)}")
    rate = archive.numbers(key)
    if rate.size != 1 or not _SLOWEST <= float(rate.item()) <= _FASTEST:
        got = rate.item() if rate.size == 1 else f"shape {rate.shape}"
        raise FormatError(f"'{key}' must be a number of frames a second, but has {got}")
    return float(rate.item())


def _genders(text: str) -> list[str]:
    return re.findall(r"(?<![a-z])(?:female|male|neutral)(?![a-z])", text.lower())
