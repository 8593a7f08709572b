"""What a reader is given, and what a writer is given."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, BinaryIO, Literal

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, flag, one_of
from gpuquat._errors import FormatError, LimitError, printable, warn
from gpuquat.formats.limits import Budget, Limits
from gpuquat.formats.uris import Files
from gpuquat.positions.layouts import LayoutLike
from gpuquat.rig.checks import direction

File = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | IO[str]
BvhPositions = Literal["auto", "add", "replace"]

_PIECE_BYTES = 2**26


@dataclass(frozen=True)
class Source:
    """A whole file in memory, with access to the files that it refers to, and its budget."""

    data: bytes
    name: str  # for messages
    path: Path | None  # None for bytes and streams, which must be self-contained
    files: Files
    budget: Budget
    bvh_positions: BvhPositions
    # What the caller knows of a file that does not say: joint positions, or for `up` BVH too.
    fps: float | None = None
    layout: LayoutLike = None
    up: Floats | None = None

    @property
    def stem(self) -> str:
        """The name of a clip that has none of its own."""
        return self.path.stem if self.path else "motion"

    def warn(self, message: str) -> None:
        warn(f"{self.name}: {message}")


@dataclass(frozen=True)
class Target:
    """Where a model goes. `file` may be a pipe: write to it in order, and leave it open."""

    file: BinaryIO
    format: str  # the suffix, in lower case and without its dot
    name: str  # for messages
    path: Path | None  # None for a stream, which cannot have files written beside it

    def warn(self, message: str) -> None:
        warn(f"{self.name}: {message}")


@contextlib.contextmanager
def opened(
    file: File,
    limits: Limits | None = None,
    allow_outside: bool = False,
    bvh_positions: BvhPositions = "auto",
    *,
    fps: float | None = None,
    layout: LayoutLike = None,
    up: str | ArrayLike | None = None,
) -> Iterator[Source]:
    """A `FormatError` or `LimitError` in the block gets the file's name before it."""
    one_of("bvh_positions", bvh_positions, ("auto", "add", "replace"))
    flag("allow_outside", allow_outside)
    if not isinstance(limits, Limits | None):
        raise TypeError(f"limits must be a gpuquat.Limits, got {type(limits).__name__}")
    hints = fps, layout, None if up is None else direction("up", up)
    budget = Budget(limits or Limits())
    path = Path(file) if isinstance(file, str | os.PathLike) else None
    name = "the model" if path is None else str(path)
    try:
        files = Files(path, budget, allow_outside)
        source = Source(_read(file, budget), name, path, files, budget, bvh_positions, *hints)
        with np.errstate(all="ignore"):  # The readers check for what is not finite.
            yield source
    except (FormatError, LimitError) as error:
        raise type(error)(printable(f"{name}: {error}")) from None


def _read(file: File, budget: Budget) -> bytes:
    if isinstance(file, bytes | bytearray | memoryview):
        budget.spend("file_bytes", memoryview(file).nbytes, "its size")
        return bytes(file)
    if isinstance(file, str | os.PathLike):
        budget.check("file_bytes", os.stat(file).st_size, "its size")
        with open(file, "rb") as stream:
            return _read(stream, budget)
    if not hasattr(file, "read"):
        raise TypeError(f"file must be a path, bytes or an open file, got {type(file).__name__}")
    pieces = []
    try:
        while piece := file.read(_PIECE_BYTES):  # A pipe or a device gives no size beforehand.
            pieces.append(piece.encode() if isinstance(piece, str) else piece)
            budget.spend("file_bytes", len(pieces[-1]), "its size")
    except UnicodeError:
        raise FormatError(
            "it is a binary file but was opened as text: open it with mode 'rb'"
        ) from None
    return b"".join(pieces)
