"""Internal: files to rigs, and back."""

import os
from pathlib import Path
from typing import Literal

import numpy as np

from gpuquat._arrays import flag, one_of
from gpuquat._errors import FormatError, LimitError, printable
from gpuquat._files import atomic
from gpuquat.formats import bvh, text
from gpuquat.formats.gltf import reader, writer
from gpuquat.formats.identify import identify
from gpuquat.formats.limits import Budget, Limits
from gpuquat.rig.model import Model, check_model

__all__ = ["Limits", "load", "save"]


def load(
    file: str | os.PathLike[str] | bytes,
    *,
    limits: Limits | None = None,
    allow_outside: bool = False,
    bvh_positions: Literal["add", "replace"] = "add",
) -> Model:
    """Read a glTF 2.0 (`.glb`, `.gltf`, `.vrm`) or BVH file, from a path or from its bytes.

    The format is told by content. A glTF may refer to files in its own folder, and with
    `allow_outside` to any file; bytes may refer to none, and nothing is ever fetched from a
    network. BVH position channels add to a joint's offset, or with "replace" take its place.

    A damaged file raises `FormatError`, and one past `limits` raises `LimitError`.
    """
    one_of("bvh_positions", bvh_positions, ("add", "replace"))
    flag("allow_outside", allow_outside)
    if not isinstance(limits, Limits | None):
        raise TypeError(f"limits must be a gpuquat.Limits, got {type(limits).__name__}")
    budget = Budget(limits or Limits())
    path = None if isinstance(file, bytes) else Path(file)
    name = "the model" if path is None else str(path)
    try:
        data = _read(file if isinstance(file, bytes) else Path(file), budget)
        kind = identify(data)
        with np.errstate(all="ignore"):  # The readers check for what is not finite.
            if kind == "bvh":
                clip_name = path.stem if path else "motion"
                return bvh.read(text.decode(data, name), name, clip_name, budget, bvh_positions)
            return reader.read(data, name, path and path.parent, budget, allow_outside)
    except (FormatError, LimitError) as error:
        raise type(error)(printable(f"{name}: {error}")) from None


def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Write the skeleton, meshes, base-colour materials and clips as a `.glb` file."""
    check_model(model)
    if Path(path).suffix.lower() != ".glb":
        raise ValueError(f"models are saved as binary glTF, so the name must end in .glb: {path}")
    with atomic(path) as file:
        writer.write(model, file)


def _read(file: Path | bytes, budget: Budget) -> bytes:
    if isinstance(file, bytes):
        budget.spend("file_bytes", len(file), "its size")
        return file
    budget.check("file_bytes", file.stat().st_size, "its size")
    pieces = []
    with file.open("rb") as stream:
        while piece := stream.read(2**26):  # A pipe or a device gives no size beforehand.
            budget.spend("file_bytes", len(piece), "its size")
            pieces.append(piece)
    return b"".join(pieces)
