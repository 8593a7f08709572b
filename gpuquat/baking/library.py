"""Baking every clip of every file in a folder, on any `concurrent.futures.Executor`."""

import contextlib
import dataclasses
import hashlib
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gpuquat._errors import EXPECTED, explain
from gpuquat._version import __version__
from gpuquat.animation.animator import Animator
from gpuquat.baking.npz import Recipe, bake
from gpuquat.editing.springs import bake_springs
from gpuquat.formats import SUFFIXES, load
from gpuquat.formats.body import is_body
from gpuquat.rig import rig_of, with_rig
from gpuquat.rig.origin import Origin

# At four bytes a character, still within the 255 bytes of a file name.
_LONGEST_NAME = 56

Executors = Callable[[], contextlib.AbstractContextManager[Executor]]


@dataclass(frozen=True)
class BakeJob:
    source: Path
    folder: Path
    recipe: Recipe
    load_options: Mapping[str, Any]


@dataclass
class BakeOutcome:
    baked: int = 0
    skipped: int = 0
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def plan(
    folder: Path, output: Path, recipe: Recipe, load_options: Mapping[str, Any]
) -> list[BakeJob]:
    """`a/Fox.glb` goes to `a/Fox_glb/`, so that it cannot meet `a/Fox.gltf`."""
    found = (p for p in folder.rglob("*") if _is_model(p))
    sources = sorted(path for path in found if not path.name.startswith("._"))  # macOS's metadata
    if not sources:
        raise ValueError(f"{folder} holds no {', '.join(SUFFIXES)} or SMPL .npz files")
    return [
        BakeJob(
            source.absolute(),
            output.absolute()
            / source.relative_to(folder).with_name(f"{source.stem}_{source.suffix[1:]}"),
            recipe,
            load_options,
        )
        for source in sources
    ]


def _is_model(path: Path) -> bool:
    """Most `.npz` files beside a body are motions, or what an earlier run baked."""
    if path.suffix.lower() == ".npz":
        return path.is_file() and is_body(path)
    return path.suffix.lower() in SUFFIXES and not path.is_dir()


def file_name(index: int, clip_name: str) -> str:
    """The index keeps names distinct, whatever the clips are called and the file system folds."""
    safe = re.sub(r"[^\w-]+", "_", clip_name)[:_LONGEST_NAME].strip("_")
    return f"{index:03}_{safe or 'clip'}.npz"


def bake_all(jobs: Sequence[BakeJob], executors: Executors) -> Iterator[BakeOutcome]:
    """One outcome for each job, as they finish. `executors` makes a new one after a crash."""
    while jobs:
        lost: list[BakeJob] = []
        yield from _attempt(jobs, executors, lost)
        # A dead process takes every unfinished job with it. The oldest is the likeliest cause, so
        # it runs alone, and is given up only if it kills a worker again.
        lost.sort(key=lambda job: job.source)
        culprits: list[BakeJob] = []
        if lost:
            yield from _attempt(lost[:1], executors, culprits)
        yield from (BakeOutcome(failures=[f"{job.source}: its worker died"]) for job in culprits)
        jobs = lost[1:]


def _attempt(
    jobs: Sequence[BakeJob], executors: Executors, lost: list[BakeJob]
) -> Iterator[BakeOutcome]:
    with executors() as executor:
        futures = {}
        try:
            for job in jobs:
                try:
                    futures[executor.submit(bake_file, job)] = job
                except BrokenExecutor:
                    lost.append(job)
            for future in as_completed(futures):
                try:
                    yield future.result()
                except BrokenExecutor:
                    lost.append(futures[future])
                except Exception as error:  # Whatever a scheduler raises for a task it gave up on.
                    yield BakeOutcome(failures=[f"{futures[future].source}: {error!r}"])
        finally:
            for future in futures:
                future.cancel()


def bake_file(job: BakeJob) -> BakeOutcome:
    """Runs in a worker, on that process's default device."""
    outcome = BakeOutcome()
    with warnings.catch_warnings(record=True) as caught, _noting(outcome, job.source):
        warnings.simplefilter("always")
        model = load(job.source, **job.load_options)
        job.folder.mkdir(parents=True, exist_ok=True)
        # What was read, not the file's bytes: that covers a `.bin` beside it, and ignores a touch.
        played = with_rig(model, dataclasses.replace(rig_of(model), origin=Origin()))
        body = _digest(__version__, job.recipe, dataclasses.replace(played, clips=()))
        animator = None
        for index, clip in enumerate(model.clips or [None]):
            path = job.folder / file_name(index, clip.name if clip else "rest")
            mark = _digest(body, clip)
            if _mark_of(path) == mark:
                outcome.skipped += 1
                continue
            with _noting(outcome, job.source):
                animator = animator or Animator(
                    bake_springs(model) if job.recipe.springs else model
                )
                bake(animator, index if clip else None, job.recipe, path, comment=mark)
                outcome.baked += 1
    outcome.warnings = [str(warning.message) for warning in caught]
    return outcome


@contextlib.contextmanager
def _noting(outcome: BakeOutcome, source: Path) -> Iterator[None]:
    try:
        yield
    except EXPECTED as error:
        outcome.failures.append(explain(error, source))


def _digest(*values: object) -> bytes:
    digest = hashlib.sha256()
    waiting = list(values)
    while waiting:
        value = waiting.pop()
        if dataclasses.is_dataclass(value):
            waiting += [getattr(value, part.name) for part in dataclasses.fields(value)]
        elif isinstance(value, tuple):
            waiting += [*value, len(value)]
        elif isinstance(value, np.ndarray):
            waiting += [value.tobytes(), value.shape]
        else:
            digest.update(value if isinstance(value, bytes) else f"{value!r},".encode())
    return digest.hexdigest().encode()


def _mark_of(path: Path) -> bytes | None:
    """The ZIP's comment is its last bytes, so a file that has it is whole."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment
    except (OSError, zipfile.BadZipFile):
        return None
