"""Writing a model in any format. It stands above `formats`, since a web page is one of them."""

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, BinaryIO, cast

from gpuquat import web
from gpuquat._arrays import one_of
from gpuquat._docs import documented
from gpuquat._files import atomic
from gpuquat.formats import usd
from gpuquat.formats.bvh import writer as bvh_writer
from gpuquat.formats.gltf import writer as gltf
from gpuquat.formats.gltf.vrma import t_posed_figure
from gpuquat.formats.source import Target
from gpuquat.retargeting.retarget import retarget
from gpuquat.rig import rig_of, root_motion_of
from gpuquat.rig.model import Model, check_model


def _write_vrma(model: Model, target: Target) -> None:
    """Only a humanoid table vouches for a T-pose, so any other model's clips are moved onto one."""
    if not (rig_of(model).humanoid or rig_of(model).controls):
        model = retarget(model, t_posed_figure(model, target.name), pin_feet=False)
    gltf.write(model, target)


WRITERS: dict[str, Callable[[Model, Target], None]] = {
    "glb": gltf.write,
    "gltf": gltf.write,
    "vrm": gltf.write,
    "vrma": _write_vrma,
    "bvh": bvh_writer.write,
    "usda": usd.write,
    "usdc": usd.write,
    "usdz": usd.write,
    "html": web.write,
}


@documented
def save(
    model: Model, path: str | os.PathLike[str] | IO[bytes], *, format: str | None = None
) -> None:
    """Write a model to a file. Whatever the format cannot hold gives a `GpuquatWarning`.

    Parameters
    ----------
    {model}
    path : path or binary file
        Where to write. A path is replaced only once the whole file has been written.
    format : {"glb", "gltf", "vrm", "vrma", "bvh", "usda", "usdc", "usdz", "html"}, optional
        By default it is the suffix of the name, or "glb" for an open file with no such name. "vrm"
        needs a model that came from a VRM, and "vrma" takes the clips of any humanoid.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> gq.save(gq.select_clips(robot, "Walk"), "walker.glb")
    >>> [clip.name for clip in gq.load("walker.glb").clips]
    ['Walk']
    """
    check_model(model)
    if isinstance(path, str | os.PathLike):
        chosen = choose_format(path, format)
        with atomic(path) as file:
            _write(model, Target(file, chosen, os.fspath(path), Path(path)))
        return
    if isinstance(path, io.TextIOBase) or not hasattr(path, "write"):
        raise TypeError(
            f"path must be a path, or a file opened with mode 'wb', got {type(path).__name__}"
        )
    named = _suffix(str(getattr(path, "name", "")))
    chosen = choose_format("", (named if named in WRITERS else "glb") if format is None else format)
    _write(model, Target(cast(BinaryIO, path), chosen, "the output", None))


def _write(model: Model, target: Target) -> None:
    """Losses that several formats share are warned of here; each writer warns of its own."""
    write = WRITERS[target.format]
    write(model, target)
    if names := [repr(clip.name) for clip in model.clips if root_motion_of(clip)]:
        more = f" and {len(names) - 1} more" if names[1:] else ""
        target.warn(
            f"extracted root motion is not saved, so the clip {names[0]}{more} will play in place"
        )
    if rig_of(model).humanoid and write in (bvh_writer.write, usd.write):
        target.warn("the VRM data (humanoid table, expressions and springs) is left out")
    elif rig_of(model).origin.lost_extras and write is not web.write:
        target.warn(
            "a combined model is saved without its files' cameras, lights, material extensions "
            "and VRM data, such as springs"
        )


def choose_format(path: str | os.PathLike[str], format: str | None = None) -> str:
    if format is not None:
        chosen = str(format).lower().removeprefix(".")
        one_of("format", chosen, tuple(WRITERS))
        return chosen
    if (suffix := _suffix(path)) not in WRITERS:
        *others, last = (f".{name}" for name in WRITERS)
        raise ValueError(f"the name must end in {', '.join(others)} or {last}: {os.fspath(path)}")
    return suffix


def _suffix(path: str | os.PathLike[str]) -> str:
    return Path(path).suffix[1:].lower()
