"""What is not throughput: starting up, and growth with size."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpuquat as gq
from benchmarks import release
from benchmarks.skinning import random_rig
from benchmarks.timing import Contender, Row, Time, race, resident
from gpuquat.rig import Model, RigData, Skeleton

# Growth is measured from a size that takes this many times as long as the least does, so that the
# fixed cost of a call is a small part of it.
_OVER_FIXED_COST = 10


def start_up(name: str, path: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def python(package: str, cache: str | None) -> None:
            load = f"gq.load({str(path)!r})"
            code = f"import {package} as gq; gq.animate({load}, 0, 0, device=gq.Device())"
            place = cache or tempfile.mkdtemp(dir=folder)
            settings = {"MESA_SHADER_CACHE_DIR": place, "__GL_SHADER_DISK_CACHE_PATH": place}
            # Both have their bytecode ready, as an installed package does.
            settings |= {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
            settings["PYTHONPATH"] = str(release.folder())
            subprocess.run([sys.executable, "-c", code], env=os.environ | settings, check=True)

        for state, cache in ("cold", None), ("warm", folder):
            runs = {p: functools.partial(python, p, cache) for p in ("gpuquat", release.PACKAGE)}
            ours, old = race(
                {p: Contender(run, None) for p, run in runs.items()}, rounds=11
            ).values()
            work = f"process start to the first frame of {name}, {state} shader cache"
            yield Row(work, ours, release.NAME, old, 1)


def growth(device: gq.Device) -> Iterator[Row]:
    robot = gq.Animator(gq.demo_character(), device=device)

    def vertices(n: int) -> Callable[[], Any]:
        return functools.partial(gq.skin, *random_rig(256 * n, 64), device=device)

    def frames(n: int) -> Callable[[], Any]:
        return functools.partial(robot.evaluate, "Walk", np.linspace(0, 1, n))

    def joints(n: int) -> Callable[[], Any]:
        chain = Skeleton.of_bones(
            map(str, range(16 * n)), np.arange(16 * n) - 1, np.ones((16 * n, 3))
        )
        return functools.partial(
            gq.Animator(Model(RigData(chain), ()), device=device).evaluate, None, np.zeros(64)
        )

    def instances(n: int) -> Callable[[], Any]:
        layers = [gq.Layer(clip, np.linspace(0, 1, 16 * n)) for clip in ("Walk", "Run")]
        return functools.partial(robot.blend, layers, vertices=False)

    def timed(make: Callable[[int], Callable[[], Any]], *sizes: int, rounds: int = 3) -> list[Time]:
        contenders = {str(n): resident(device, make(n), None) for n in sizes}
        return [*race(contenders, rounds=rounds).values()]

    for make, unit in (vertices, 256), (frames, 1), (joints, 16), (instances, 16):
        size, (fixed,) = 2, timed(make, 1, rounds=9)
        while timed(make, size)[0].median < _OVER_FIXED_COST * fixed.median:
            size *= 2
        small, large = timed(make, size, 10 * size, rounds=7)
        work, base = (f"{n * unit:,} {make.__name__}" for n in (10 * size, size))
        yield Row(work, large, base, small, 11, at_most=True)
