"""The worst difference between the GPU and the reference, for every array function.

`python -m benchmarks.accuracy` prints the table of docs/accuracy.md. The tests use the same inputs.
"""

import functools
import inspect
import itertools
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import gpuquat as gq
from gpuquat import reference as ref

ORDERS = [
    case("".join(axes))
    for axes in itertools.product("xyz", repeat=3)
    if axes[0] != axes[1] != axes[2]
    for case in (str.lower, str.upper)
]

# What every function is held to for these inputs, but for `mean` near a tie.
GOAL = 5e-7


class Case(NamedTuple):
    """`meaning` turns results into what is compared, where they are not unique as they stand."""

    arguments: tuple[Any, ...]
    options: dict[str, Any] = {}  # noqa: RUF012
    meaning: Callable[..., Any] | None = None


def array_functions() -> list[str]:
    """The public functions that compute arrays of rotations on a device."""
    names = [*gq.__all__, *(f"dual.{name}" for name in gq.dual.__all__)]
    functions = {name: operator.attrgetter(name)(gq) for name in names}
    return [
        name
        for name, function in functions.items()
        if inspect.isfunction(function)
        and "out" in inspect.signature(function).parameters
        and name != "skin"
    ]


def single(values: Any) -> Any:
    """Both back ends get the same float32 numbers, so that only the arithmetic differs."""
    return np.asarray(values, np.float32)


@functools.cache
def cases(count: int, seed: int = 0) -> dict[str, list[Case]]:
    """Random inputs, and the hard ones: near identity, half turns, opposite signs, gimbal lock."""
    rng = np.random.default_rng(seed)

    def axes(n: int = count) -> Any:
        v = rng.standard_normal((n, 3))
        return v / np.linalg.norm(v, axis=1, keepdims=True)

    def small(n: int = count) -> Any:
        return 10 ** rng.uniform(-8, -1, n) * rng.choice([-1, 0, 1], n, p=[0.45, 0.1, 0.45])

    def rotations() -> Any:
        tiny = ref.from_axis_angle(axes(), small())
        half_turns = ref.from_axis_angle(axes(), np.pi + small())
        square = ref.from_euler("xyz", rng.integers(0, 4, (count, 3)) * np.pi / 2)
        q = np.concatenate([ref.random(count, seed=rng), tiny, half_turns, square])
        return q * rng.choice([-1, 1], (len(q), 1))

    q, c, d = single(rotations()), single(rotations()), single(rotations())
    n = len(q)
    a = single(ref.random(n, seed=rng))
    b = single(ref.multiply(a, rotations()))
    # A half turn apart, the two ways round are equally short, and rounding picks one.
    b_clear = np.where(abs(ref.dot(a, b))[:, None] < 1e-5, single(ref.slerp(a, b, 0.999)), b)
    # The long way between nearly opposite ends hangs on their last digits.
    b_long = np.where(ref.dot(a, b)[:, None] < -0.95, -b, b)
    v, w = single(axes(n)), single(axes(n))
    across = ref.rotate(ref.look_at(v, w), (1, 0, 0))
    aligned = single(v * rng.choice([-1, 1], (n, 1)) + across * 10 ** rng.uniform(-4, 0, (n, 1)))
    t, angle = single(rng.uniform(0, 1, n)), single(rng.uniform(-np.pi, np.pi, n))
    scale = single(rng.uniform(0.1, 1, (n, 3)))
    matrix = single(ref.compose(v, q, scale))
    noisy = single(ref.to_matrix(q) + 1e-3 * rng.standard_normal((n, 3, 3)))
    dq_a, dq_b = (single(ref.dual.from_rotation_translation(*p)) for p in ((a, v), (b_clear, w)))
    rotvec = single(ref.to_rotvec(q))
    nearby = [a]
    for _ in range(3):
        nearby.append(single(ref.integrate(nearby[-1], axes(n), rng.uniform(0, 2, n))))
    track = np.stack(nearby)[:, :count] * single(rng.choice([-1, 1], (4, count, 1)))
    key_times, times = np.array([0, 0.4, 1.1, 1.5]), np.linspace(-0.1, 1.6, 9)
    log_times = np.cumsum(rng.uniform(0.005, 0.015, 300))
    log = single(np.sin(log_times[:, None, None] * 3 * axes(count // 64) + axes(count // 64)))

    # The logarithm of a motion that goes the long way round has no bound.
    dq_short = single(ref.dual.from_rotation_translation(ref.canonical(q), v))
    steps = ref.slerp(track[0], track, 0.5) * rng.choice([-1, 1], (4, count, 1))
    motions = single(ref.dual.from_rotation_translation(steps, v.reshape(4, count, 3)))
    # Sets of six points that span space, or in every other set a plane.
    corners = np.vstack([np.eye(3), -np.eye(3)]) + rng.uniform(-0.2, 0.2, (n // 4, 6, 3))
    corners[::2, :, 2] = 0
    points = single(ref.rotate(a[::4, None], 0.7 * corners))
    turned = single(ref.rotate(q[::4, None], points) + rng.normal(0, 0.01, points.shape))
    moved, set_weights = turned + v[::4, None] / 2, single(rng.uniform(0.5, 1, (n // 4, 6)))

    def as_rotation(result: Any) -> Any:
        return ref.to_matrix(result) * ref.norm(result)[..., None, None] / 2

    def euler(seq: str) -> Any:
        angles = rng.uniform(-np.pi, np.pi, (count, 3))
        lock = rng.choice([0, np.pi] if seq[0] == seq[2] else [-np.pi / 2, np.pi / 2], count)
        angles[::2, 1] = (lock + small())[::2]
        return single(angles)

    def to_euler(seq: str) -> Case:
        hard = single(np.concatenate([ref.from_euler(seq, euler(seq)), q[::4]]))
        return Case((seq, hard), {}, lambda angles: as_rotation(ref.from_euler(seq, angles)))

    decided = abs(ref.angle_between(a, b) - 1e-5) > 2e-6
    frames = [{"frame": "world"}, {"frame": "body"}]
    return {
        "multiply": [Case((q, c))],
        "conjugate": [Case((q,))],
        "inverse": [Case((q,))],
        "norm": [Case((q,))],
        "normalize": [Case((q * (0.5 + t[:, None]),))],
        "dot": [Case((a, b))],
        "difference": [Case((a, b))],
        "exp": [Case((single(ref.log(q)),))],
        "log": [Case((q,))],
        "power": [Case((q, t)), Case((q, t), {"shortest": True})],
        "canonical": [Case((q,))],
        "to_mrp": [Case((q,))],
        "from_mrp": [
            Case((single(ref.to_mrp(q)),)),
            Case((single(v * 10 ** (8 * t[:, None] - 4)),)),
        ],
        "align_vectors": [
            Case((turned, points, *w), {}, as_rotation) for w in ((), (set_weights,))
        ],
        "fit_transform": [
            Case(
                (points, moved, *w), {}, lambda shift, turn, size: (shift, as_rotation(turn), size)
            )
            for w in ((), (set_weights, True))
        ],
        "rotate": [Case((q, v)), Case((q, v), {"origin": w})],
        "angle_between": [Case((a, b))],
        "isclose": [
            Case(
                (
                    a[decided],
                    b[decided],
                )
            )
        ],
        "from_two_vectors": [
            Case((v, w)),
            Case((v, aligned)),
            Case((v, -v), {}, lambda result: ref.rotate(result, v)),
        ],
        "look_at": [Case((v, up), {}, as_rotation) for up in (w, aligned, v)],
        "rotate_towards": [Case((a, b_clear, abs(angle)))],
        "swing_twist": [
            Case((a[abs(a[:, 3]) > 0.1], v[abs(a[:, 3]) > 0.1])),
            Case((q, v), {}, ref.multiply),
        ],
        "mean": [Case((track,)), Case((track, [1, 2, 0, 0.5])), Case((a,))],
        "smooth": [
            Case(
                (log_times, single(ref.integrate_samples(a[: count // 64], log, log_times)), hertz)
            )
            for hertz in (3.0, 20.0)
        ],
        "from_axis_angle": [
            Case((v, angle)),
            Case((v, single(np.degrees(angle))), {"degrees": True}),
        ],
        "to_axis_angle": [Case((q,))],
        "from_rotvec": [Case((rotvec,))],
        "to_rotvec": [Case((q,))],
        "from_matrix": [
            Case((m,), {}, as_rotation) for m in (single(ref.to_matrix(q)), matrix, noisy)
        ],
        "to_matrix": [Case((q,)), Case((q,), {"size": 4})],
        "from_wxyz": [Case((q,))],
        "to_wxyz": [Case((q,))],
        "from_6d": [
            Case((s,), {}, as_rotation) for s in (single(ref.to_6d(q)), np.hstack([v, aligned]))
        ],
        "to_6d": [Case((q,))],
        "from_euler": [
            *(Case((seq, euler(seq))) for seq in ORDERS),
            Case(("y", angle)),
            *(Case((seq, euler("xyz")[:, :2])) for seq in ("zx", "YZ")),
        ],
        "to_euler": [to_euler(seq) for seq in ORDERS],
        "compose": [Case((v, q, scale))],
        "decompose": [
            Case((m,), {}, lambda shift, turn, size: (shift, as_rotation(turn), size))
            for m in (matrix, matrix * single([1, -1, 1, 1]), matrix * single([1, 0, 1, 1]))
        ],
        "slerp": [Case((a, b_clear, t)), Case((a, b_long, t), {"shortest": False})],
        "nlerp": [Case((a, b_clear, t)), Case((a, b_long, t), {"shortest": False})],
        "squad": [Case((*nearby, t)), Case((d, d, -d, d, t))],
        "unflip": [Case((track,))],
        "resample": [
            *(Case((key_times, track, times), {"smooth": s}) for s in (False, True)),
            # Keys seconds apart, so that the rates are of unit size.
            *(
                Case((6 * key_times, track, 6 * times), {"smooth": s, "rates": True} | frame)
                for s, frame in zip((False, True), frames[::-1], strict=True)
            ),
        ],
        "integrate": [Case((q, rotvec, t), frame) for frame in frames],
        "angular_velocity": [Case((a, b_clear, 1.0), frame) for frame in frames],
        "integrate_samples": [Case((a[0], log, log_times), frame) for frame in frames],
        "dual.from_rotation_translation": [Case((q, v))],
        "dual.to_rotation_translation": [Case((dq_a,))],
        "dual.from_matrix": [Case((matrix,), {}, ref.dual.to_matrix)],
        "dual.to_matrix": [Case((dq_a,))],
        "dual.multiply": [Case((dq_a, dq_b))],
        "dual.inverse": [Case((dq_a,))],
        "dual.normalize": [Case((dq_a + single(0.1) * dq_b,))],
        "dual.transform_points": [Case((dq_a, w))],
        "dual.exp": [Case((single(ref.dual.log(dq_short)),))],
        "dual.log": [Case((dq_short,))],
        "dual.blend": [Case((motions,)), Case((motions, [1, 2, 0, 0.5]))],
        "dual.sclerp": [Case((dq_a, dq_b, t))],
    }


def differences(name: str, device: gq.Device, count: int, seed: int = 0) -> Iterator[float]:
    """The largest difference in each result of each case; NaN if either side has none."""
    function, twin = operator.attrgetter(name)(gq), operator.attrgetter(name)(ref)
    for arguments, options, meaning in cases(count, seed)[name]:
        both = function(*arguments, **options, device=device), twin(*arguments, **options)
        ours, truth = (_several(meaning(*_several(r)) if meaning else r) for r in both)
        for got, expected in zip(ours, truth, strict=True):
            assert got.shape == expected.shape
            yield float(abs(got.astype(np.float64) - expected).max())


def _several(result: Any) -> tuple[Any, ...]:
    return result if isinstance(result, tuple) else (result,)


def near_a_tie(device: gq.Device, gap: float, count: int) -> tuple[float, float]:
    """How far `mean` is off, and how far the true mean can move without its float32 input changing.

    The sets are pairs a half turn apart, whose weights differ by `gap` of their sum.
    """
    rng = np.random.default_rng(0)
    a = ref.random(count, seed=rng)
    turn = ref.from_axis_angle(rng.standard_normal((count, 3)), np.pi)
    pairs, weights = single([a, ref.multiply(a, turn)]), single([1 + gap, 1 - gap])
    truth = ref.mean(pairs, weights)

    def change(mean: Any) -> Any:
        return abs(mean * np.sign(ref.dot(mean, truth))[:, None] - truth)

    # At this size the effects of the eight numbers' roundings add up.
    nudges = np.eye(8).reshape(8, 2, 1, 4) * np.spacing(pairs) / 2
    leeway = sum(change(ref.mean(pairs + nudge, weights)) for nudge in nudges)
    return float(change(gq.mean(pairs, weights, device=device)).max()), float(np.max(leeway))


def main() -> None:
    devices = gq.Device(stage="compute"), gq.Device(stage="vertex")
    print(f"{devices[0].name}, OpenGL {devices[0].version}\n")
    print("| Function | Compute | Vertex |\n|---|---|---|")
    for name in array_functions():
        worst = (np.max([*differences(name, device, 25_000)]) for device in devices)
        print(f"| `{name}` |", " | ".join(f"{e:.1e}" if e else "0" for e in worst), "|")
    print(
        "\n| Gap | `mean` is off by | Rounding its input to float32 can move it by |\n|---|---|---|"
    )
    for gap in 0.5, 0.1, 0.01, 0.001:
        print(f"| {gap} | {' | '.join(f'{e:.1e}' for e in near_a_tie(devices[0], gap, 2_000))} |")


if __name__ == "__main__":
    main()
