"""The child process's side: building the scene of one file, within limits on time and memory."""

import faulthandler
import gc
import importlib
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError, LimitError, needs_extra
from gpuquat.formats.fbx_usd.memory_cap import cap_memory
from gpuquat.formats.fbx_usd.scene import (
    Array,
    ChildError,
    ChildReply,
    ImportedScene,
    SceneImage,
    SceneMap,
    SceneMaterial,
    SceneNode,
    Slot,
    encode,
)
from gpuquat.formats.limits import Resource
from gpuquat.formats.source import Source

# Marks the start of the reply on standard output, which libraries print to as well.
MARK = b"\0gpuquat answers\0"

# The reader counts as hung after this much processor time, plus an allowance for each unit of work.
# The allowances are about ten times what a slow machine needs, and `Limits` bounds their total.
_SECONDS = 5.0
_SECONDS_PER_UNIT: dict[Resource, float] = {
    "file_bytes": 1e-6,
    "memory_bytes": 2e-7,
    "objects": 1e-3,
    "joints": 2e-3,
    "primitives": 2e-2,
}
# Wall-clock time is limited too: loosely for a busy machine, and tightly if it is the only timer.
_WALL_CLOCK_FACTOR = 30 if hasattr(signal, "setitimer") else 3
# The interpreter and the libraries, with room to spare.
_OWN_BYTES = 2**29
_MAX_NAMES = 3
_STDOUT, _STDERR = 1, 2

ALWAYS_SHOWN = "visibility is not animated, so these always show"
NO_SUCH_MAP = "a metal-roughness material has no place for these maps, which are left out"


class Placement(NamedTuple):
    """Where a map lies: the name of a mesh's coordinates, or "" for its first, and a transform."""

    name: str = ""
    transform: tuple[float, ...] = (1, 0, 0, 1, 0, 0)

    @classmethod
    def of(cls, name: str, transform: Floats) -> "Placement":
        """`transform` is (3, 2), for rows (u, v, 1)."""
        return cls(name, tuple(transform.ravel().tolist()))

    def transformed(self, texcoords: Array) -> Array:
        rows = np.reshape(self.transform, (3, 2))
        return np.asarray(texcoords @ rows[:2] + rows[2])


class SceneBuilder:
    """Collects `scene`. Its budget only stops it early; the parent checks the limits again."""

    def __init__(self, source: Source, scratch: str, *, has_deadline: bool = True) -> None:
        self.source, self.scratch, self.scene = source, scratch, ImportedScene()
        self._images: dict[str, int | None] = {}
        self._material_indices: dict[SceneMaterial, int] = {}
        self._notes: dict[str, dict[str, None]] = {}
        self._seconds, self._alarm = _SECONDS, 0.0 if has_deadline else math.inf
        self.allow_time("file_bytes", len(source.data))

    def spend(self, resource: Resource, amount: int, where: str) -> None:
        self.source.budget.spend(resource, amount, where)
        self.allow_time(resource, amount)

    def allow_time(self, resource: Resource, amount: int) -> None:
        """Extend the deadlines. Both end the process from outside Python, even in a loop in C."""
        self._seconds += amount * _SECONDS_PER_UNIT.get(resource, 0)
        if self._seconds > self._alarm + 1:  # Setting them starts a thread, so do it rarely.
            self._alarm = self._seconds
            left = max(self._seconds - time.process_time(), 1)
            faulthandler.dump_traceback_later(_WALL_CLOCK_FACTOR * left, exit=True, file=_STDERR)
            if sys.platform != "win32":
                signal.setitimer(signal.ITIMER_PROF, left)

    def warn(self, message: str) -> None:
        self.scene.warnings.append(message)

    def note(self, message: str, *names: object) -> None:
        """Collect the names that a warning applies to. It is issued once, by `finished`."""
        for name in names:
            self._notes.setdefault(message, {})[repr(str(name)[:200])] = None

    def finished(self) -> ImportedScene:
        for message, names in self._notes.items():
            more = f" and {len(names) - _MAX_NAMES} more" * (len(names) > _MAX_NAMES)
            self.warn(f"{message}: {', '.join(list(names)[:_MAX_NAMES])}{more}")
        return self.scene

    def add_node(self, node: SceneNode) -> int:
        self.spend("joints", 1, f"the node {node.name!r}")
        self.scene.nodes.append(node)
        return len(self.scene.nodes) - 1

    def add_material(self, material: SceneMaterial) -> int:
        if material not in self._material_indices:
            self._material_indices[material] = len(self.scene.materials)
            self.scene.materials.append(material)
        return self._material_indices[material]

    def assign_texcoords(
        self, material: str, found: dict[Slot, tuple[SceneMap, Placement]]
    ) -> tuple[dict[Slot, SceneMap], list[Placement]]:
        """Give each map one of a mesh's two sets of coordinates, and say what those must be."""
        placements = [*dict.fromkeys(placement for _, placement in found.values())]
        if placements[2:]:
            self.note("maps that are placed in a third way are left out of these", material)
        maps = {
            slot: replace(map_, texcoord=placements.index(placement))
            for slot, (map_, placement) in found.items()
            if placement in placements[:2]
        }
        return maps, placements[:2]

    def add_image(self, name: str, fetch: Callable[[], bytes], key: str) -> int | None:
        """The image's index; or None, with a warning, if it is missing or may not be read."""
        if key not in self._images:
            try:
                self.scene.images.append(SceneImage(name, fetch()))
                self._images[key] = len(self.scene.images) - 1
            except FormatError as error:
                self.warn(f"{error}. The texture is left out")
                self._images[key] = None
        return self._images[key]


def serve(extra: str, source: Source, scratch: str) -> None:
    """Write the `reply` to standard output, from a process that may be capped and ended."""
    cap_memory(_OWN_BYTES + 2 * (source.budget.limits.memory_bytes + len(source.data)))
    packed = reply(extra, SceneBuilder(source, scratch))
    with open(_STDOUT, "wb", closefd=False) as output:  # A windowed app has no `sys.stdout`.
        output.writelines([MARK, packed])


def reply(extra: str, builder: SceneBuilder) -> bytes:
    """Run `describe` of the reader named `extra`. It leaves the garbage collector off."""
    gc.disable()  # The collector would crash on the reference counts that ufbx gets wrong.
    source = builder.source
    try:
        with np.errstate(all="ignore"):
            importlib.import_module(f"gpuquat.formats.{extra}.describe").describe(builder)
        located = tuple(map(os.fsencode, source.files.located))
        return encode(ChildReply(builder.finished(), located=located))
    except Exception as error:
        memory = source.budget.limits.memory_bytes
        return encode(ChildReply(ImportedScene(), _child_error(error, extra, memory)))


def _child_error(error: Exception, extra: str, memory: int) -> ChildError:
    if isinstance(error, FormatError | LimitError):
        return ChildError("limit" if isinstance(error, LimitError) else "format", str(error))
    if isinstance(error, ImportError):
        return ChildError("format", needs_extra(f"{error}. Reading {extra.upper()}", extra))
    if isinstance(error, MemoryError):
        return ChildError(
            "limit",
            f"it is damaged, or takes memory_bytes past the limit of {memory:,}; if you trust the "
            "file, pass limits=Limits(memory_bytes=...) or --limit memory_bytes=N",
        )
    cause = " ".join(str(error).split())[:200]
    return ChildError(
        "format", f"this {extra.upper()} is damaged ({type(error).__name__}: {cause})"
    )
