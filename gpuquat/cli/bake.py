"""`gpuquat bake`"""

import contextlib
import functools
import multiprocessing
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Annotated

import typer

from gpuquat._errors import Error, needs_extra, printable
from gpuquat.animation.animator import Animator
from gpuquat.baking import library, npz
from gpuquat.cli import options
from gpuquat.cli.opening import Loader, choose_clip, with_springs
from gpuquat.cli.options import count, say


def bake(
    file: Annotated[Path, typer.Argument(help="A model, or a folder of them.", show_default=False)],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The .npz file, or for a folder, a folder.", show_default=False
        ),
    ],
    clip: options.Clip = None,
    method: options.Method = options.Methods.AUTO,
    fps: options.Fps = 30,
    start: options.Start = 0,
    end: options.End = None,
    normals: Annotated[bool, typer.Option("--normals", help="Also store normals.")] = False,
    tangents: Annotated[bool, typer.Option("--tangents", help="Also store tangents.")] = False,
    springs: options.Springs = False,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, help="For a folder: local worker processes.", show_default="1"),
    ] = None,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="For a folder: a Dask scheduler to use instead."),
    ] = None,
    motion: options.Motion = None,
    *,
    motions: options.MotionOptions,
    reading: options.ReadingOptions,
) -> None:
    """Write a clip's vertices and joints to an .npz; for a folder, every clip of every file."""
    recipe = npz.Recipe(npz.Timing(fps, start, end), method.value, normals, tangents, springs)
    loader = Loader(reading, motions)
    if file.is_dir():
        if clip or motion or motions != options.MotionOptions():
            raise ValueError(
                "--clip, --smooth, --plant-feet and --motion with its options are for one file, "
                "not a folder"
            )
        if jobs and cluster:
            raise ValueError("give --jobs or --cluster, not both")
        executors = (
            functools.partial(_cluster, cluster)
            if cluster
            else functools.partial(_processes, jobs or 1)
        )
        _bake_folder(library.plan(file, output, recipe, loader.options), executors)
        return

    model = loader.open([file], motion)
    if jobs or cluster:
        raise ValueError(f"--jobs and --cluster are for a folder, and {file} is not one")
    loader.check_output(output)
    index = choose_clip(model, clip, motion or file)
    with options.about(file), options.progress_bar("Baking", 1) as advance:
        model = with_springs(model, index) if springs else model
        frames = npz.bake(Animator(model), index, recipe, output, progress=advance)
    vertices, joints = (
        count(len(model.positions), "vertex", "vertices"),
        count(len(model.joint_names), "joint"),
    )
    say(f"{output}: {count(frames, 'frame')} of {vertices} and {joints}")


def _bake_folder(jobs: list[library.BakeJob], executors: library.Executors) -> None:
    outcomes = []
    with options.progress_bar("Baking", len(jobs)) as advance:
        for outcome in library.bake_all(jobs, executors):
            outcomes.append(outcome)
            advance(1)
    for warning in sorted({warning for outcome in outcomes for warning in outcome.warnings}):
        print(f"warning: {printable(warning)}", file=sys.stderr)
    failures = sorted(failure for outcome in outcomes for failure in outcome.failures)
    for failure in failures:
        print(f"failed: {printable(failure)}", file=sys.stderr)
    baked, skipped = sum(o.baked for o in outcomes), sum(o.skipped for o in outcomes)
    say(
        f"{count(len(jobs), 'file')}: {count(baked, 'clip')} baked, "
        f"{skipped} up to date, {len(failures)} failed"
    )
    if failures:
        raise typer.Exit(1)


def _processes(workers: int) -> Executor:
    # Ctrl-C then ends the workers quietly, where each would print a traceback.
    quietly = signal.SIGINT, signal.SIG_DFL
    return ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), signal.signal, quietly
    )


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise Error(needs_extra("--cluster", "cluster")) from None
    with Client(address, set_as_default=False) as client:  # type: ignore[no-untyped-call]
        yield client.get_executor(pure=False)
