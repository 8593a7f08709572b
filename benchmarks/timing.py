"""Timing contenders in turns, so that whatever else the machine does falls on all alike."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import gpuquat as gq

ROUNDS = 15
# We work in float32 on every core. These peers have no way to, and their rows say so.
_FLOAT64_ON_ONE_THREAD = "SciPy", "SciPy in a loop", "numpy-quaternion", "NumPy's SVD", "three.js"


class Contender(NamedTuple):
    """`run` is timed. `prepare` comes before each run, and `result` makes its value comparable."""

    run: Callable[[], Any]
    result: Callable[[Any], Any] | None = np.asarray
    prepare: Callable[[], object] = lambda: None


class Time(NamedTuple):
    """In seconds: the median, and the quartiles around it."""

    median: float
    low: float
    high: float

    @staticmethod
    def of(samples: list[float]) -> "Time":
        return Time(*map(float, np.percentile(samples, [50, 25, 75])))

    def __str__(self) -> str:
        scale, unit = (1e6, "µs") if self.median < 1e-3 else (1e3, "ms")
        median, low, high = (
            np.format_float_positional(t * scale, 3, fractional=False, trim="-") for t in self
        )
        return f"{median} {unit} ({low}-{high})"


@dataclass
class Row:
    """`ratio` is the peer's time over ours, or with `at_most`, ours over the peer's."""

    work: str
    ours: Time
    peer_name: str
    peer: Time
    target: float | None = None
    at_most: bool = False

    def __post_init__(self) -> None:
        if self.peer_name in _FLOAT64_ON_ONE_THREAD:
            self.peer_name += " (float64, one thread)"

    @property
    def ratio(self) -> float:
        return (self.peer.median / self.ours.median) ** (-1 if self.at_most else 1)

    @property
    def verdict(self) -> str:
        if self.target is None:
            return ""
        met = self.ratio <= self.target if self.at_most else self.ratio >= self.target
        return f"{'at most ' * self.at_most}{self.target:g}x: {'met' if met else 'MISSED'}"


def race(
    contenders: Mapping[str, Contender],
    *,
    atol: float = 1e-5,
    rounds: int = ROUNDS,
    repeat: int = 1,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, Time]:
    """Check that the results are equal, which also warms everyone up; then time them."""
    expected = None
    for name, (run, result, prepare) in contenders.items():
        prepare()
        value = run()
        if result:
            value = np.array(result(value))
            expected = value if expected is None else expected
            if not (worst := abs(value - expected).max()) <= atol:
                raise AssertionError(f"{name} is off by {worst}")
    samples: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, (run, _result, prepare) in contenders.items():
            # An untimed run first: the last contender's threads stop spinning, this one's wake.
            prepare()
            run()
            prepare()
            start = clock()
            for _ in range(repeat):
                run()
            samples[name].append((clock() - start) / repeat)
    return {name: Time.of(times) for name, times in samples.items()}


def resident(
    device: gq.Device, call: Callable[[], Any], result: Callable[[Any], Any] | None = np.asarray
) -> Contender:
    """Work whose result stays on the device, timed until the device has finished it."""

    def run() -> Any:
        value = call()
        device.finish()
        return value

    return Contender(run, result)
