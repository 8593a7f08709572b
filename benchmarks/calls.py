"""What Python adds to a small call, and to posing one character, beside the last release."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import numpy as np

import gpuquat as gq
from benchmarks.release import NAME, release
from benchmarks.timing import Contender, Row, Time, race

_CALLS = 100


def _repeated(
    call: Callable[[], object], around: Callable[[], contextlib.AbstractContextManager[object]]
) -> Callable[[], object]:
    def run() -> object:
        with around():
            for _ in range(_CALLS):
                result = call()
        return result

    return run


def _each(time: Time, less: Time | None = None) -> Time:
    return Time(*((t - (less.median if less else 0)) / _CALLS for t in time))


def one_quaternion(device: gq.Device) -> Iterator[Row]:
    a, b = gq.random(2, seed=0)
    both = np.stack([a, b])
    with contextlib.ExitStack() as stack:
        # The state of a context that was ever lent must be kept, so each case has its own.
        ours, held, by_hand = (stack.enter_context(gq.Device(device.index)) for _ in range(3))
        old = stack.enter_context(release().Device(device.index))
        with by_hand.current() as ctx:
            source = Path(__file__).with_name("bare.comp").read_text()
            shader = ctx.compute_shader(source.replace("LIBRARY", gq.glsl("quat")))
            buffer = ctx.buffer(reserve=32)
            buffer.bind_to_storage_buffer(0)

        def bare() -> object:
            buffer.write(both)
            shader.run(1)
            ctx.memory_barrier()
            return np.frombuffer(buffer.read(16), "f4")

        free, old_slerp = contextlib.nullcontext, release().slerp
        runs = {
            "bare": _repeated(bare, by_hand.current),
            "ours": _repeated(lambda: gq.slerp(a, b, 0.3, device=ours), free),
            "held": _repeated(lambda: gq.slerp(a, b, 0.3, device=held), held.current),
            "old": _repeated(lambda: old_slerp(a, b, 0.3, device=old), free),
        }
        times = race({name: Contender(run) for name, run in runs.items()})
    extra = {name: _each(time, times["bare"]) for name, time in times.items()}
    work = "one `slerp`"
    yield Row(work, _each(times["ours"]), "bare moderngl", _each(times["bare"]), at_most=True)
    work += ", beyond the bare GL calls"
    yield Row(work, extra["ours"], NAME, extra["old"], 0.25, at_most=True)
    yield Row("the same in `device.current()`", extra["held"], "outside", extra["ours"], 1, True)


def one_character(device: gq.Device, name: str, path: Path) -> Iterator[Row]:
    def contender(package: ModuleType, on: gq.Device) -> Contender:
        animator = package.Animator(package.load(path), device=on)

        def pose() -> object:
            layers = [package.Layer(0, 0.3, weight=0.4), package.Layer(1, 0.2, weight=0.6)]
            frames = animator.blend(layers, vertices=False)
            on.finish()
            return frames.joint_transforms

        return Contender(_repeated(pose, contextlib.nullcontext))

    with gq.Device(device.index) as new, release().Device(device.index) as old:
        times = race({"ours": contender(gq, new), "old": contender(release(), old)}, rounds=9)
    work = f"one {name}, two layers to joints, GL calls and all"
    yield Row(work, _each(times["ours"]), NAME, _each(times["old"]), 0.25, at_most=True)
