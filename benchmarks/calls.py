"""The whole time of a small call, and Python's share of it, beside the last release."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from unittest import mock

import moderngl
import numpy as np

import gpuquat as gq
from benchmarks.release import NAME, release
from benchmarks.timing import Contender, Row, Time, race

# Each call of a run has other numbers than the last, so that nothing can be skipped.
_CALLS = 50
_ROUNDS = 41
# The same code, timed twice in one run, differs by up to a tenth.
_NO_SLOWER = 1.1
_Around = Callable[[], contextlib.AbstractContextManager[object]]


def _repeated(call: Callable[[int], object], around: _Around = contextlib.nullcontext) -> Contender:
    def run() -> object:
        with around():
            for n in range(_CALLS):
                result = call(n)
        return result

    return Contender(run)


def _each(time: Time, less: float = 0) -> Time:
    return Time(*((t - less) / _CALLS for t in time))


def _beyond_dispatches(contenders: Mapping[str, Contender]) -> dict[str, Time]:
    """The clock stops during each dispatch.

    A software renderer does its work in there, and waking its threads takes a time that varies by
    more than all that is left to measure.
    """
    dispatch, dispatching = moderngl.ComputeShader.run, 0.0

    def timed(shader: moderngl.ComputeShader, groups: int) -> None:
        nonlocal dispatching
        dispatching -= time.perf_counter()
        dispatch(shader, groups)
        dispatching += time.perf_counter()

    with mock.patch.object(moderngl.ComputeShader, "run", timed):
        return race(contenders, rounds=_ROUNDS, clock=lambda: time.perf_counter() - dispatching)


def one_quaternion(device: gq.Device) -> Iterator[Row]:
    pairs = list(gq.random((_CALLS, 2), seed=0))
    a, b = ([pair[end] for pair in pairs] for end in (0, 1))
    with contextlib.ExitStack() as stack:
        # The state of a context that was ever lent must be kept, so each case has its own.
        ours, held, by_hand = (stack.enter_context(gq.Device(device.index)) for _ in range(3))
        old, old_slerp = stack.enter_context(release().Device(device.index)), release().slerp
        with by_hand.current() as ctx:
            source = Path(__file__).with_name("bare.comp").read_text()
            shader = ctx.compute_shader(source.replace("LIBRARY", gq.glsl("quat")))
            buffer = ctx.buffer(reserve=32)
            buffer.bind_to_storage_buffer(0)

        def bare(n: int) -> object:
            buffer.write(pairs[n])
            shader.run(1)
            ctx.memory_barrier()
            return np.frombuffer(buffer.read(16), "f4")

        contenders = {
            "bare": _repeated(bare, by_hand.current),
            "ours": _repeated(lambda n: gq.slerp(a[n], b[n], 0.3, device=ours)),
            "held": _repeated(lambda n: gq.slerp(a[n], b[n], 0.3, device=held), held.current),
            "old": _repeated(lambda n: old_slerp(a[n], b[n], 0.3, device=old)),
        }
        times, own = race(contenders), _beyond_dispatches(contenders)
    extra = {name: _each(time, own["bare"].median) for name, time in own.items()}
    work = "one `slerp`"
    yield Row(work, _each(times["ours"]), "bare moderngl", _each(times["bare"]), at_most=True)
    yield Row(f"{work}, whole", _each(times["ours"]), NAME, _each(times["old"]), at_most=True)
    work += ", Python's share beyond the bare GL calls"
    yield Row(work, extra["ours"], NAME, extra["old"], _NO_SLOWER, at_most=True)
    yield Row("the same in `device.current()`", extra["held"], "outside", extra["ours"], 1, True)


def one_character(device: gq.Device, name: str, path: Path) -> Iterator[Row]:
    def contender(package: ModuleType, on: gq.Device) -> Contender:
        animator, layer = package.Animator(package.load(path), device=on), package.Layer

        def pose(n: int) -> object:
            layers = [layer(0, 0.01 * n, weight=0.4), layer(1, 0.005 * n, weight=0.6)]
            return animator.blend(layers, vertices=False).joint_transforms

        return _repeated(pose)

    with gq.Device(device.index) as new, release().Device(device.index) as old:
        contenders = {"ours": contender(gq, new), "old": contender(release(), old)}
        whole, own = race(contenders), _beyond_dispatches(contenders)
    work = f"one {name}, two layers to joints, whole"
    yield Row(work, _each(whole["ours"]), NAME, _each(whole["old"]), at_most=True)
    work = "the same, Python's share"
    yield Row(work, _each(own["ours"]), NAME, _each(own["old"]), _NO_SLOWER, at_most=True)
