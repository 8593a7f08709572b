"""The child's side: one reading of one file, held to its share of time and memory."""

import contextlib
import faulthandler
import gc
import importlib
import os
import signal
import sys
import time
from collections.abc import Callable

import numpy as np

from gpuquat._errors import FormatError, LimitError, needs_extra
from gpuquat.formats.fbx_usd.scene import Answer, Look, Node, Picture, Refusal, Scene, encode
from gpuquat.formats.limits import Resource
from gpuquat.formats.source import Source

# What comes before the answer on standard output, which libraries print to as well.
MARK = b"\0gpuquat answers\0"

# A reading is stuck once it has used this much processor time, beside what its work earns. The
# rates are about ten times what a slow machine needs, and `Limits` bounds what can be earned.
_SECONDS = 5.0
_EARNINGS: dict[Resource, float] = {
    "file_bytes": 1e-6,
    "memory_bytes": 2e-7,
    "objects": 1e-3,
    "joints": 2e-3,
    "primitives": 2e-2,
}
# How much longer it may take by the clock: on a busy machine; and where that is the only measure.
_WAITING = 30 if hasattr(signal, "setitimer") else 3
# The interpreter and the libraries, with room to spare.
_OWN_BYTES = 2**29
_MOST_NAMED = 3

NEEDS_DQS = 'these were skinned with dual quaternions, so use the method "dqs"'
ALWAYS_SHOWN = "visibility is not animated, so these always show"
OWN_OPACITY = "only a colour texture's alpha counts, so these materials lose their opacity map"


class Reading:
    """A reader fills in `scene`. Its spending only stops it early: the parent counts for itself."""

    def __init__(self, source: Source, scratch: str) -> None:
        self.source, self.scratch, self.scene = source, scratch, Scene()
        self._pictures: dict[str, int | None] = {}
        self._looks: dict[Look, int] = {}
        self._fates: dict[str, dict[str, None]] = {}
        self._seconds, self._alarm = _SECONDS, 0.0
        self.earn("file_bytes", len(source.data))

    def spend(self, resource: Resource, amount: int, where: str) -> None:
        self.source.budget.spend(resource, amount, where)
        self.earn(resource, amount)

    def earn(self, resource: Resource, amount: int) -> None:
        """Both alarms end the process from outside Python, so a loop in C cannot hold them off."""
        self._seconds += amount * _EARNINGS.get(resource, 0)
        if self._seconds > self._alarm + 1:  # Setting them starts a thread: not for every crumb.
            self._alarm = self._seconds
            left = max(self._seconds - time.process_time(), 1)
            faulthandler.dump_traceback_later(_WAITING * left, exit=True)
            if sys.platform != "win32":
                signal.setitimer(signal.ITIMER_PROF, left)

    def warn(self, message: str) -> None:
        self.scene.warnings.append(message)

    def note(self, fate: str, *names: object) -> None:
        """All that share a fate get one warning, at the end."""
        for name in names:
            self._fates.setdefault(fate, {})[repr(str(name)[:200])] = None

    def finished(self) -> Scene:
        for fate, names in self._fates.items():
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            self.warn(f"{fate}: {', '.join(list(names)[:_MOST_NAMED])}{more}")
        return self.scene

    def add_node(self, node: Node) -> int:
        self.spend("joints", 1, f"the node {node.name!r}")
        self.scene.nodes.append(node)
        return len(self.scene.nodes) - 1

    def add_look(self, look: Look) -> int:
        if look not in self._looks:
            self._looks[look] = len(self.scene.looks)
            self.scene.looks.append(look)
        return self._looks[look]

    def add_picture(self, name: str, fetch: Callable[[], bytes], key: str) -> int | None:
        """A picture that is missing or out of reach costs the model only its colour."""
        if key not in self._pictures:
            try:
                self.scene.pictures.append(Picture(name, fetch()))
                self._pictures[key] = len(self.scene.pictures) - 1
            except FormatError as error:
                self.warn(f"{error}. The texture is left out")
                self._pictures[key] = None
        return self._pictures[key]


def serve(extra: str, source: Source, scratch: str) -> None:
    """Run `describe` of the reader that is named like its extra, and print the answer."""
    gc.disable()  # It would trip over the counts that ufbx gets wrong.
    reading = Reading(source, scratch)
    memory = source.budget.limits.memory_bytes
    _cap_memory(_OWN_BYTES + 2 * (memory + len(source.data)))
    try:
        with np.errstate(all="ignore"):
            importlib.import_module(f"gpuquat.formats.{extra}.describe").describe(reading)
        located = tuple(map(os.fsencode, source.files.located))
        packed = encode(Answer(reading.finished(), located=located))
    except Exception as error:
        packed = encode(Answer(Scene(), _refusal(error, extra, memory)))
    sys.stdout.buffer.writelines([MARK, packed])
    sys.stdout.buffer.flush()


def _refusal(error: Exception, extra: str, memory: int) -> Refusal:
    if isinstance(error, FormatError | LimitError):
        return Refusal("limit" if isinstance(error, LimitError) else "format", str(error))
    if isinstance(error, ImportError):
        return Refusal("format", needs_extra(f"{error}. Reading {extra.upper()}", extra))
    if isinstance(error, MemoryError):
        return Refusal(
            "limit",
            f"it is damaged, or takes memory_bytes past the limit of {memory:,}; if you trust the "
            "file, pass limits=Limits(memory_bytes=...) or --limit memory_bytes=N",
        )
    cause = " ".join(str(error).split())[:200]
    return Refusal("format", f"this {extra.upper()} is damaged ({type(error).__name__}: {cause})")


def _cap_memory(size: int) -> None:
    """A library unpacks a file before we can count what is in it. Linux enforces this."""
    if sys.platform != "win32":
        import resource

        for limit, most in (resource.RLIMIT_DATA, size), (resource.RLIMIT_CORE, 0):
            with contextlib.suppress(ValueError, OSError, OverflowError):
                resource.setrlimit(limit, (most, most))
