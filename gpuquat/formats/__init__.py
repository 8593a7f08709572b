"""Internal: files to rigs, and back."""

import importlib

from numpy.typing import ArrayLike

from gpuquat.formats.identify import FileKind, identify
from gpuquat.formats.limits import Limits
from gpuquat.formats.source import BvhPositions, File, Source, opened
from gpuquat.positions.layouts import LayoutLike
from gpuquat.rig import Model

__all__ = ["SUFFIXES", "Limits", "load", "read"]

# The modules whose `read` takes each kind. Only the one that is needed is imported.
_READERS: dict[FileKind, str] = {
    "gltf": "gltf.reader",
    "bvh": "bvh.reader",
    "fbx": "fbx",
    "usd": "usd",
    "body": "body",
    "positions": "positions",
}
# What such files are usually called. Only a search of a folder goes by names.
SUFFIXES = (".glb", ".gltf", ".vrm", ".vrma", ".bvh", ".fbx", ".usd", ".usda", ".usdc", ".usdz")


def load(
    file: File,
    *,
    limits: Limits | None = None,
    allow_outside: bool = False,
    bvh_positions: BvhPositions = "auto",
    fps: float | None = None,
    layout: LayoutLike = None,
    up: str | ArrayLike | None = None,
) -> Model:
    """Read a glTF, VRM, BVH, FBX, USD or SMPL file, from a path, its bytes or an open file.

    The format is told by content. A file at a path may refer to files in its own folder, and with
    `allow_outside` to any file; bytes and open files may refer to none, and nothing is ever fetched
    from a network. BVH position channels "replace" a joint's offset or "add" to it; "auto" replaces
    unless the numbers only make sense as displacements.

    An `.npy` or `.npz` file of joint positions is read by `motion_from_positions`, with `fps`,
    `layout` and `up`. For BVH, `up` takes the place of a guess. Other formats ignore all three.

    A damaged file raises `FormatError`, and one past `limits` raises `LimitError`.
    """
    with opened(
        file, limits, allow_outside, bvh_positions, fps=fps, layout=layout, up=up
    ) as source:
        return read(source)


def read(source: Source) -> Model:
    reader = importlib.import_module(f"{__name__}.{_READERS[identify(source.data)]}")
    model: Model = reader.read(source)
    return model
