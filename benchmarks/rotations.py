"""Array functions against their peers, and against their limits."""

import functools
import inspect
import operator
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import quaternion
from scipy.spatial.transform import Rotation

import gpuquat as gq
from benchmarks import accuracy, loops
from benchmarks.timing import Contender, Row, Time, race, resident
from gpuquat import gl
from gpuquat.ops.codegen import GLSL_TYPES
from gpuquat.signatures.declaration import DECLARATIONS

COUNT = 2**20


def _inputs(count: int) -> tuple[Any, ...]:
    a, b, c = gq.random((3, count), seed=0)
    # numpy-quaternion is handed signs that already go the short way, and no tie between the two.
    b = gq.reference.slerp(a, b, 0.999).astype("f4")
    return a, b, c, np.random.default_rng(0).random(count, "f4"), c[:, :3].copy()


def _theirs(q: Any) -> Any:
    return quaternion.as_quat_array(gq.reference.to_wxyz(q))


def _ours(q: Any) -> Any:
    return np.roll(quaternion.as_float_array(q), -1, axis=-1)


def _both(
    device: gq.Device, function: Any, *arrays: Any, result: Any = np.asarray
) -> dict[str, Contender]:
    there = [*map(device.array, arrays)]
    return {
        "NumPy in and out": Contender(lambda: function(*arrays, device=device), result),
        "resident": resident(device, lambda: function(*there), result),
    }


def slerp_race(device: gq.Device, count: int, rounds: int = 15) -> dict[str, Time]:
    a, b, _, t, _ = _inputs(count)
    qa, qb, doubles, out = _theirs(a), _theirs(b), t.astype("f8"), np.empty_like(a)
    vectorized: Any = operator.attrgetter("slerp_vectorized")(np)
    peers = {
        "numpy-quaternion": Contender(lambda: vectorized(qa, qb, doubles), _ours),
        "Numba": Contender(lambda: loops.slerp(a, b, t, out)),
    }
    return race(
        _both(device, gq.slerp, a, b, t) | peers,
        atol=5e-5,
        rounds=rounds,
        repeat=min(2**16 // count + 1, 50),
    )


def against_peers(device: gq.Device) -> Iterator[Row]:
    def rows(
        work: str, times: dict[str, Time], peer: str, host: float | None, there: float | None = None
    ) -> Iterator[Row]:
        for way, target in ("NumPy in and out", host), ("resident", there):
            yield Row(f"{work}, {way}", times[way], peer, times[peer], target)

    times = slerp_race(device, COUNT)
    yield from rows("slerp", times, "numpy-quaternion", 6)
    yield from rows("slerp", times, "Numba", 1)

    a, b, c, t, v = _inputs(COUNT)
    scipy, doubles, qa, qb = Rotation.from_quat(a), v.astype("f8"), _theirs(a), _theirs(b)
    as_matrix = lambda angles: gq.reference.to_matrix(gq.reference.from_euler("ZYX", angles))  # noqa: E731
    for work, ours, peer, target in (
        ("rotate", _both(device, gq.rotate, a, v), Contender(lambda: scipy.apply(doubles)), 4),
        ("to_matrix", _both(device, gq.to_matrix, a), Contender(scipy.as_matrix), 2),
        (
            "to_euler",
            _both(device, functools.partial(gq.to_euler, "ZYX"), a, result=as_matrix),
            Contender(lambda: scipy.as_euler("ZYX"), as_matrix),
            4,
        ),
    ):
        yield from rows(work, race(ours | {"SciPy": peer}), "SciPy", target)
    times = race(
        _both(device, gq.multiply, a, b) | {"numpy-quaternion": Contender(lambda: qa * qb, _ours)}
    )
    yield from rows("multiply", times, "numpy-quaternion", None, 1)

    def chain(a: Any, b: Any, c: Any, t: Any, v: Any) -> Any:
        return gq.rotate(gq.multiply(gq.slerp(a, b, t), c), v)

    there, fused = [*map(device.array, (a, b, c, t, v))], gq.fuse(chain)
    times = race(
        {
            "fused": resident(device, lambda: fused(*there)),
            "unfused": resident(device, lambda: chain(*there)),
        }
    )
    yield Row(
        "a fused chain of three, resident", times["fused"], "the same unfused", times["unfused"], 2
    )


def against_limits(device: gq.Device) -> Iterator[Row]:
    for declaration in sorted(DECLARATIONS.values(), key=lambda d: ("." in d.name, d.name)):
        function = operator.attrgetter(declaration.name)(gq)
        arguments, options, _ = accuracy.cases(4096)[declaration.name][0]
        named = inspect.signature(function).bind(*arguments, **options).arguments
        arrays = {
            name: device.array(np.resize(value, (COUNT, *value.shape[1:])))
            for name, value in named.items()
            if isinstance(value, np.ndarray)
        }
        call = functools.partial(function, **named | arrays)
        results = call() if len(declaration.results) > 1 else [call()]
        move = _mover(device, [*arrays.values()], results)
        times = race(
            {"ours": resident(device, call, None), "limit": resident(device, move, None)}, rounds=11
        )
        yield Row(
            f"`{declaration.name}`", times["ours"], "its limit", times["limit"], 1.5, at_most=True
        )


def _mover(device: gq.Device, operands: list[gq.GpuArray], results: list[gq.GpuArray]) -> Any:
    """A kernel that reads and writes the same bytes in the same way, and only adds them up."""
    inputs = {f"in{n}": array for n, array in enumerate(operands)}
    outputs = {f"out{n}": array for n, array in enumerate(results)}
    kinds = {name: GLSL_TYPES[array.shape[1:]] for name, array in (inputs | outputs).items()}
    buffers = [
        f"{'INPUT' if name in inputs else 'OUTPUT'}({kind}, {name})" for name, kind in kinds.items()
    ]
    body = ["float sum = 0.0;", *(f"sum += total({name}(row));" for name in inputs)]
    body += [f"store_{name}(row, {kinds[name]}(1.0) + sum);" for name in outputs]
    totals = Path(__file__).with_name("totals.glsl").read_text()
    generated = {"kernels/generated/buffers": [totals, *buffers], "kernels/generated/steps": body}
    shader = gl.Shader(
        "kernels/elementwise.glsl", generated=tuple((k, "\n".join(v)) for k, v in generated.items())
    )
    return lambda: gl.run(device, shader._replace(light=True), COUNT, inputs, outputs)
