"""`Quaternion` against a single SciPy `Rotation`. Neither uses a device."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from benchmarks.timing import Contender, Row, race
from gpuquat import Device, Quaternion

_TARGETS = {"a * b": 5, "rotate": 2}


def _comparable(value: ArrayLike) -> ArrayLike:
    if isinstance(value, Quaternion):
        return value.to_matrix()
    return np.asarray(value.as_matrix() if isinstance(value, Rotation) else value)


def rows(_: Device) -> Iterator[Row]:
    a, b = Quaternion(1, 2, 3, 4).normalize(), Quaternion(-2, 1, 0.5, 3).normalize()
    r, s = Rotation.from_quat([*a]), Rotation.from_quat([*b])
    v, matrix = np.array([0.3, -0.5, 0.8]), a.to_matrix()
    pairs: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {
        "a * b": (lambda: a * b, lambda: r * s),
        "rotate": (lambda: a.rotate(v), lambda: r.apply(v)),
        "inverse": (a.inverse, r.inv),
        "slerp": (lambda: a.slerp(b, 0.3), lambda: r * (r.inv() * s) ** 0.3),
        "from_rotvec": (lambda: Quaternion.from_rotvec(v), lambda: Rotation.from_rotvec(v)),
        "from_euler": (
            lambda: Quaternion.from_euler("ZYX", v),
            lambda: Rotation.from_euler("ZYX", v),
        ),
        "to_euler": (lambda: a.to_euler("ZYX"), lambda: r.as_euler("ZYX")),
        "from_matrix": (
            lambda: Quaternion.from_matrix(matrix),
            lambda: Rotation.from_matrix(matrix),
        ),
        "to_matrix": (a.to_matrix, r.as_matrix),
    }
    for name, (ours, theirs) in pairs.items():
        contenders = {"ours": Contender(ours, _comparable), "SciPy": Contender(theirs, _comparable)}
        times = race(contenders, atol=1e-12, rounds=9, repeat=100)
        yield Row(
            f"`Quaternion`, {name}", times["ours"], "SciPy", times["SciPy"], _TARGETS.get(name)
        )
