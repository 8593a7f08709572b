"""Baking one clip, a few frames at a time. docs/cli.md describes the format."""

import errno
import functools
import math
import shutil
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuquat._arrays import Floats, Numbers
from gpuquat._errors import FormatError
from gpuquat._files import atomic
from gpuquat._npz import write_member
from gpuquat._overlap import overlapped
from gpuquat.animation.animator import Animator
from gpuquat.gl import GpuArray
from gpuquat.keyframes.frame_grid import frame_count
from gpuquat.rig import Layer, Method, Model

FORMAT_VERSION = 1
_CHUNK_BYTES = 2**23


@dataclass(frozen=True)
class Timing:
    fps: float
    start: float = 0.0
    end: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.fps < math.inf:
            raise ValueError(f"--fps must be positive, got {self.fps}")
        if not math.isfinite(self.start + (self.end or 0)):
            raise ValueError("--start and --end must be finite")

    def count(self, model: Model, clip: int | None) -> int:
        """Frames are at start + n / fps, up to and including the end."""
        duration = 0 if clip is None else model.clips[clip].duration
        end = duration if self.end is None else self.end
        if end < self.start:
            raise ValueError(f"the start, {self.start:g} s, is after the end, {end:g} s")
        return frame_count(end - self.start, self.fps)

    def times(self, first: int, stop: int) -> Floats:
        return self.start + np.arange(first, stop, dtype=np.float64) / self.fps


@dataclass(frozen=True)
class Recipe:
    timing: Timing
    method: Method = "auto"
    normals: bool = False
    tangents: bool = False
    springs: bool = False  # They are baked into the clips before the animator is made.


def bake(
    animator: Animator,
    clip: int | None,
    recipe: Recipe,
    path: Path,
    *,
    progress: Callable[[float], object] = lambda fraction: None,
    comment: bytes = b"",
) -> int:
    """Give the number of frames. `progress` hears what fraction of the work each step was."""
    model, count = animator.model, recipe.timing.count(animator.model, clip)
    items = {"positions": model.positions.shape, "joint_transforms": (len(model.joint_names), 4, 4)}
    if recipe.normals:
        items["normals"] = model.positions.shape
    if recipe.tangents:
        items["tangents"] = len(model.positions), 4
    frame_bytes = 8 + sum(4 * math.prod(item) for item in items.values())
    if path.parent.is_dir() and count * frame_bytes > (free := shutil.disk_usage(path.parent).free):
        needed = f"{count:,} frames need {count * frame_bytes / 1e6:,.0f} MB"
        raise OSError(
            errno.ENOSPC, f"{needed}, and the disk has {free / 1e6:,.0f} MB free", str(path)
        )

    def chunks() -> Iterator[Floats]:
        step = _CHUNK_BYTES // frame_bytes + 1
        return (recipe.timing.times(n, min(n + step, count)) for n in range(0, count, step))

    # A ZIP takes one member at a time. Evaluating again for each costs less than writing it does.
    def started(name: str) -> Iterator[Callable[[], Numbers]]:
        for times in chunks():
            frames = animator.blend(
                [Layer(clip, times)],
                method=recipe.method,
                normals=name == "normals",
                tangents=name == "tangents",
                vertices=name != "joint_transforms",
            )
            yield functools.partial(read_back, name, getattr(frames, name), times[0])

    def read_back(name: str, array: GpuArray, time: float) -> Numbers:
        if not np.isfinite(values := np.asarray(array)).all():
            raise FormatError(f"the model's {name} overflow float32 after {time:g} s")
        progress(values.nbytes / frame_bytes / count)
        return values

    with atomic(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.comment = comment
        for name, item in items.items():
            write = functools.partial(write_member, archive, name, (count, *item), "<f4")
            overlapped(started(name), write)
        write_member(archive, "times", (count,), "<f8", chunks())
        for name, array in (
            ("faces", model.faces),
            ("joint_names", np.array(model.joint_names, str)),
            ("joint_parents", model.joint_parents.astype(np.int32)),
            ("format_version", np.array(FORMAT_VERSION)),
        ):
            write_member(archive, name, array.shape, array.dtype.str, [array])
    return count
