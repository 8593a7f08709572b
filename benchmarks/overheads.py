"""What is not throughput: one small call, starting up, growth with size, and memory."""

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
from benchmarks.skinning import random_rig
from benchmarks.timing import Contender, Row, race, resident
from gpuquat.rig import Model, Rig, Skeleton

_PEAK = """
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
"""


def one_call(device: gq.Device) -> Iterator[Row]:
    a, b = gq.random(2, seed=0)
    both = np.stack([a, b])
    with gq.Device(device.index) as other, other.current() as ctx:
        bare = ctx.compute_shader(
            Path(__file__).with_name("bare.comp").read_text().replace("LIBRARY", gq.glsl("quat"))
        )
        buffer = ctx.buffer(reserve=32)
        buffer.bind_to_storage_buffer(0)

        def by_hand() -> bytes:
            buffer.write(both)
            bare.run(1)
            ctx.memory_barrier()
            return buffer.read(16)

        contenders = {
            "ours": Contender(lambda: gq.slerp(a, b, 0.3, device=device)),
            "bare": Contender(by_hand, lambda data: np.frombuffer(data, "f4")),
        }
        times = race(contenders, repeat=200)
    yield Row(
        "one quaternion through `slerp`",
        times["ours"],
        "bare moderngl",
        times["bare"],
        5,
        at_most=True,
    )


def start_up(name: str, path: Path) -> Iterator[Row]:
    code = f"import gpuquat as gq; gq.animate(gq.load({str(path)!r}), 0, 0, device=gq.Device())"
    with tempfile.TemporaryDirectory() as folder:

        def python(source: str, cache: str | None) -> None:
            place = cache or tempfile.mkdtemp(dir=folder)
            caches = {"MESA_SHADER_CACHE_DIR": place, "__GL_SHADER_DISK_CACHE_PATH": place}
            subprocess.run([sys.executable, "-c", source], env=os.environ | caches, check=True)

        runs = {"cold": (code, None), "warm": (code, folder), "NumPy": ("import numpy", folder)}
        times = race(
            {key: Contender(functools.partial(python, *how), None) for key, how in runs.items()},
            rounds=5,
        )
    for cache in "cold", "warm":
        work = f"process start to the first frame of {name}, {cache} shader cache"
        yield Row(work, times[cache], "importing NumPy", times["NumPy"], at_most=True)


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


def memory() -> dict[str, float]:
    """Each in a process of its own, by the high-water mark that Linux keeps."""
    if sys.platform != "linux":
        return {}

    def measure(code: str) -> float:
        source = f"{_PEAK}\nimport numpy as np, gpuquat as gq\n{code}"
        return float(subprocess.check_output([sys.executable, "-c", source]).split()[-1])

    def call(dtype: str) -> float:
        return measure(
            f"a, b = np.ones((2, 2**22, 4), '{dtype}')\n"
            "gq.slerp(a[:9], b[:9], 0.3); before = peak()\n"
            "out = gq.slerp(a, b, 0.3); given = a.nbytes + b.nbytes\n"
            "print((peak() - before + given) / (given + out.nbytes))"
        )

    with tempfile.TemporaryDirectory() as folder:
        gq.save(gq.demo_character(), f"{folder}/robot.glb")

        def bake(frames: int) -> float:
            command = [
                "bake",
                f"{folder}/robot.glb",
                "-o",
                f"{folder}/out.npz",
                "--fps",
                str(frames),
            ]
            return measure(
                f"from gpuquat.cli import app; app({command}, standalone_mode=False); print(peak())"
            )

        bake(1)  # Fills the shader cache: compiling takes memory too.
        return {
            "peak of `slerp` on 2^22 float32 pairs, over its inputs and output (at most 3)": call(
                "f4"
            ),
            "the same for float64 inputs (at most 3)": call("f8"),
            "peak of `bake` for 5,000 frames, over that for 500": bake(5000) / bake(500),
        }
