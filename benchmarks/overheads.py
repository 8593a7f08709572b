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
from benchmarks.timing import Contender, Row, race, resident
from gpuquat.rig import Model, Rig, Skeleton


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
        return functools.partial(gq.skin, *random_rig(8192 * n, 64), device=device)

    def frames(n: int) -> Callable[[], Any]:
        return functools.partial(robot.evaluate, "Walk", np.linspace(0, 1, 64 * n))

    def joints(n: int) -> Callable[[], Any]:
        chain = Skeleton.of_bones(
            map(str, range(200 * n)), np.arange(200 * n) - 1, np.ones((200 * n, 3))
        )
        return functools.partial(
            gq.Animator(Model(Rig(chain), ()), device=device).evaluate, None, np.zeros(64)
        )

    def instances(n: int) -> Callable[[], Any]:
        layers = [gq.Layer(clip, np.linspace(0, 1, 1000 * n)) for clip in ("Walk", "Run")]
        return functools.partial(robot.blend, layers, vertices=False)

    for make in vertices, frames, joints, instances:
        times = race({str(n): resident(device, make(n), None) for n in (1, 10)})
        yield Row(
            f"ten times the {make.__name__}", times["10"], "one time", times["1"], 11, at_most=True
        )
