"""`align_vectors` and `fit_transform` against SciPy in a loop and a batched SVD in NumPy."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

import gpuquat as gq
from benchmarks.timing import Contender, Row, race, resident
from gpuquat._arrays import Floats

# Sets, and pairs in each. SciPy takes them one at a time, and sits out a race of too many.
SIZES = (2**10, 4), (2**20, 4), (1, 2**20)
_MOST_IN_A_LOOP = 2**10
# The target is for more pairs than this: fewer mostly time the fixed cost of five kernels.
_TARGET, _FEW = 5, 2**16

Solver = Callable[[Floats, Floats], Floats]


def by_svd(a: Floats, b: Floats) -> Floats:
    """Kabsch's method. It stops at the matrices, which spares it finding the quaternions."""
    u, _, vt = np.linalg.svd(a.mT @ b)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return np.asarray(u @ vt)


def by_scipy(a: Floats, b: Floats) -> Floats:
    return np.array(
        [Rotation.align_vectors(*pair)[0].as_matrix() for pair in zip(a, b, strict=True)]
    )


def fit(solve: Solver, source: Floats, target: Floats) -> tuple[Floats, Floats]:
    # A product finds the centres several times as fast as `mean` does.
    shares = np.full((1, source.shape[1]), 1 / source.shape[1])
    start, end = shares @ source, shares @ target
    rotation = solve(target - end, source - start)
    return (end - start @ rotation.mT)[:, 0], rotation


def _motion(parts: tuple[ArrayLike, ...]) -> Floats:
    """The top of the model matrix, from our quaternions or a peer's matrices."""
    translation, rotation = (np.asarray(part) for part in parts[:2])
    matrix = gq.reference.to_matrix(rotation) if rotation.ndim == 2 else rotation
    return np.concatenate([matrix, translation[..., None]], axis=-1)


def races(device: gq.Device, sets: int, pairs: int, rounds: int = 3) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    corners = np.resize([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)], (pairs, 3))
    b = corners + rng.uniform(-0.5, 0.5, (sets, pairs, 3))
    a = b @ gq.reference.to_matrix(gq.random(sets, seed=rng)) + rng.normal(0, 0.01, b.shape)
    singles = a.astype(np.float32), b.astype(np.float32)
    there = [*map(device.array, singles)]
    peers: dict[str, Solver] = {"NumPy's SVD": by_svd}
    if sets <= _MOST_IN_A_LOOP:
        peers["SciPy" if sets == 1 else "SciPy in a loop"] = by_scipy

    matrix = gq.reference.to_matrix
    aligning = {
        "NumPy in and out": Contender(lambda: gq.align_vectors(*singles, device=device), matrix),
        "resident": resident(device, lambda: gq.align_vectors(there[0], there[1]), matrix),
    } | {name: Contender(functools.partial(solve, a, b)) for name, solve in peers.items()}
    fitting = {
        "NumPy in and out": Contender(lambda: gq.fit_transform(*singles, device=device), _motion),
        "resident": resident(device, lambda: gq.fit_transform(there[0], there[1]), _motion),
    } | {n: Contender(functools.partial(fit, solve, a, b), _motion) for n, solve in peers.items()}

    size = f"{sets:,} sets of {pairs}" if sets > 1 else f"one set of {pairs:,}"
    for function, contenders in ("align_vectors", aligning), ("fit_transform", fitting):
        times = race(contenders, rounds=rounds)
        fastest = min(peers, key=lambda name: times[name].median)
        work = f"`{function}`, {size}"
        for name in peers:
            target = _TARGET if name == fastest and sets * pairs > _FEW else None
            yield Row(
                f"{work}, NumPy in and out", times["NumPy in and out"], name, times[name], target
            )
        yield Row(f"{work}, resident", times["resident"], fastest, times[fastest])


def rows(device: gq.Device) -> Iterator[Row]:
    for sets, pairs in SIZES:
        yield from races(device, sets, pairs)
