"""The reference's formulas for one ordinary quaternion, in plain `math`, for `Quaternion`.

Whatever is not ordinary (a wrong shape, a zero, an extreme length, parallel vectors) raises one of
`UNUSUAL`, and is then left to the reference, which has the corner cases and the error messages.
"""

import math
from collections.abc import Sequence
from math import atan2, cos, hypot, sin
from typing import TypeAlias, cast

import numpy as np

from gpuquat._arrays import flag
from gpuquat._vectors import ANY_AXIS, CLOSE_ANGLE
from gpuquat.signatures.kinds import euler_axes, euler_sequence, is_body_frame

Parts: TypeAlias = Sequence[float]
UNUSUAL = (ArithmeticError, TypeError, ValueError)

# Products of a few numbers between these neither overflow nor lose digits.
_SHORTEST, _LONGEST = 1e-100, 1e100
# A direction or angle found from something shorter than this has lost over three of its digits.
_DEGENERATE = 1e-3
# A matrix this near to its own cofactors is a rotation; an ordinary one gets there in these steps.
_SETTLED, _POLAR_STEPS = 1e-14, 10
_MOST_NUMBERS = 16
_NUMBERS = frozenset([float, int, np.float64, np.float32, np.int64, np.int32])


def plain(value: object) -> object:
    """An argument as the formulas take it: text, a float of ordinary size, or lists of those."""
    if type(value) is np.ndarray and value.size <= _MOST_NUMBERS:
        value = value.tolist()
    if (type(value) is list or type(value) is tuple) and len(value) <= _MOST_NUMBERS:
        return [n if type(n) is float and abs(n) < _LONGEST else _nested(n) for n in value]
    return value if type(value) is str else _nested(value)


def _nested(value: object) -> object:
    if type(value) in _NUMBERS and abs(number := float(cast(float, value))) < _LONGEST:
        return number
    if type(value) in (list, tuple) and len(row := cast(Parts, value)) <= _MOST_NUMBERS:
        return [*map(_nested, row)]
    raise TypeError


def _radians(degrees: bool) -> float:
    """How many radians the caller's unit is."""
    return math.pi / 180 if degrees is not False and flag("degrees", degrees) else 1.0


def _ordinary(size: float, least: float = _SHORTEST) -> float:
    if not least < size < _LONGEST:
        raise ArithmeticError
    return size


def _checked(q: Parts) -> Parts:
    _ordinary(hypot(*q))
    return q


def _direction(v: Parts, least: float = _SHORTEST) -> Parts:
    x, y, z = v
    size = _ordinary(hypot(x, y, z), least)
    return x / size, y / size, z / size


def _cross(a: Parts, b: Parts) -> Parts:
    (ax, ay, az), (bx, by, bz) = a, b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def _align(q: Parts, to: Parts) -> Parts:
    x, y, z, w = q
    return (-x, -y, -z, -w) if dot(q, to) < 0 else q


def _polar(x: float, y: float, z: float) -> tuple[Parts, float]:
    size = hypot(x, y, z)
    return (_direction((x, y, z)) if size else ANY_AXIS), size


def _turn(axis: Parts, half_angle: float, size: float = 1.0) -> Parts:
    (x, y, z), sine = axis, size * sin(half_angle)
    return x * sine, y * sine, z * sine, size * cos(half_angle)


def multiply(a: Parts, b: Parts) -> Parts:
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + bw * ax + (ay * bz - az * by),
        aw * by + bw * ay + (az * bx - ax * bz),
        aw * bz + bw * az + (ax * by - ay * bx),
        aw * bw - (ax * bx + ay * by + az * bz),
    )


def conjugate(q: Parts) -> Parts:
    x, y, z, w = q
    return -x, -y, -z, w


def dot(a: Parts, b: Parts) -> float:
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return _ordinary(ax * bx + ay * by + az * bz + aw * bw, -_LONGEST)


def norm(q: Parts) -> float:
    return _ordinary(hypot(*q))


def normalize(q: Parts) -> Parts:
    x, y, z, w = q
    size = _ordinary(hypot(x, y, z, w))
    return x / size, y / size, z / size, w / size


def inverse(q: Parts) -> Parts:
    x, y, z, w = q
    square = _ordinary(x * x + y * y + z * z + w * w)
    return -x / square, -y / square, -z / square, w / square


def difference(a: Parts, b: Parts) -> Parts:
    return _checked(multiply(inverse(a), b))


def exp(q: Parts) -> Parts:
    x, y, z, w = q
    return _turn(*_polar(x, y, z), _ordinary(math.exp(w)))


def log(q: Parts) -> Parts:
    (x, y, z), size = _polar(*q[:3])
    angle = atan2(size, q[3])
    return x * angle, y * angle, z * angle, math.log(norm(q))


def _positive(q: Parts) -> Parts:
    x, y, z, w = q
    return (0 - x, 0 - y, 0 - z, 0 - w) if (w or x or y or z) < 0 else (0 + x, 0 + y, 0 + z, 0 + w)


def canonical(q: Parts) -> Parts:
    return _positive(normalize(q))


def power(q: Parts, t: float, shortest: bool) -> Parts:
    x, y, z, w = log(_positive(q) if flag("shortest", shortest) else q)
    return exp((t * x, t * y, t * z, t * w))


def from_wxyz(wxyz: Parts) -> Parts:
    w, x, y, z = _checked(wxyz)
    return x, y, z, w


def to_wxyz(q: Parts) -> Parts:
    x, y, z, w = q
    return w, x, y, z


def from_axis_angle(axis: Parts, angle: float, degrees: bool = False) -> Parts:
    return _turn(_direction(axis), angle * _radians(degrees) / 2)


def to_axis_angle(q: Parts, degrees: bool = False) -> tuple[Parts, float]:
    x, y, z, w = normalize(q)
    axis, size = _polar(-x, -y, -z) if w < 0 else _polar(x, y, z)
    return axis, 2 * atan2(size, abs(w)) / _radians(degrees)


def from_rotvec(rotvec: Parts, degrees: bool = False) -> Parts:
    axis, angle = _polar(*rotvec)
    return _turn(axis, angle * _radians(degrees) / 2)


def to_rotvec(q: Parts, degrees: bool = False) -> Parts:
    (x, y, z), angle = to_axis_angle(q, degrees)
    return x * angle, y * angle, z * angle


def from_mrp(p: Parts) -> Parts:
    axis, size = _polar(*p)
    return _turn(axis, 2 * math.atan(size))


def to_mrp(q: Parts) -> Parts:
    x, y, z, w = normalize(q)
    below = w - 1 if w < 0 else w + 1
    return x / below, y / below, z / below


def to_matrix(q: Parts, size: int = 3) -> Sequence[Parts]:
    if type(size) is not int or size not in (3, 4):
        raise ValueError
    x, y, z, w = normalize(q)
    rows = (
        (w * w + x * x - y * y - z * z, 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), w * w - x * x + y * y - z * z, 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), w * w - x * x - y * y + z * z),
    )
    return rows if size == 3 else [*((*row, 0.0) for row in rows), (0.0, 0.0, 0.0, 1.0)]


def _from_basis(x: Parts, y: Parts, z: Parts) -> Parts:
    trace = x[0] + y[1] + z[2]
    xy, yz, zx = x[1] + y[0], y[2] + z[1], z[0] + x[2]
    xw, yw, zw = y[2] - z[1], z[0] - x[2], x[1] - y[0]
    outer = (
        (1 + 2 * x[0] - trace, xy, zx, xw),
        (xy, 1 + 2 * y[1] - trace, yz, yw),
        (zx, yz, 1 + 2 * z[2] - trace, zw),
        (xw, yw, zw, 1 + trace),
    )
    surest = max(range(4), key=lambda n: outer[n][n])
    return _align(normalize(outer[surest]), (0.0, 0.0, 0.0, 1.0))


def from_matrix(matrix: Sequence[Parts]) -> Parts:
    if {len(matrix), *map(len, matrix)} not in ({3}, {4}):
        raise ValueError
    hypot(*matrix[-1], *(row[-1] for row in matrix))  # What is dropped must be numbers too.
    m = [row[column] for column in range(3) for row in matrix[:3]]
    # Newton's iteration for the polar decomposition, as in gq_nearest_rotation.
    for _ in range(_POLAR_STEPS):
        size = _ordinary(hypot(*m)) / math.sqrt(3)
        m = [n / size for n in m]
        x, y, z = m[:3], m[3:6], m[6:]
        cofactors = (*_cross(y, z), *_cross(z, x), *_cross(x, y))
        _ordinary(x[0] * cofactors[0] + x[1] * cofactors[1] + x[2] * cofactors[2], _DEGENERATE)
        if math.dist(m, cofactors) < _SETTLED:
            return _from_basis(x, y, z)
        size = hypot(*cofactors) / math.sqrt(3)
        m = [a + b / size for a, b in zip(m, cofactors, strict=True)]
    raise ArithmeticError


def from_6d(columns: Parts) -> Parts:
    x = _direction(columns[:3])
    z = _direction(_cross(x, _direction(columns[3:])), _DEGENERATE)
    return _from_basis(x, _cross(z, x), z)


def to_6d(q: Parts) -> Parts:
    x, y, _ = zip(*to_matrix(q), strict=True)
    return x + y


def from_euler(seq: str, angles: Parts | float, degrees: bool = False) -> Parts:
    axes, intrinsic = euler_sequence("seq", seq)
    half = _radians(degrees) / 2
    q: Parts = (0.0, 0.0, 0.0, 1.0)
    for axis, angle in zip(axes, [angles] if isinstance(angles, float) else angles, strict=True):
        step = [0.0, 0.0, 0.0, cos(angle * half)]
        step[axis] = sin(angle * half)
        q = multiply(q, step) if intrinsic else multiply(step, q)
    return q


def to_euler(seq: str, q: Parts, degrees: bool = False) -> Parts:
    axes, intrinsic = euler_axes("seq", seq)
    i, j, outer = reversed(axes) if intrinsic else axes
    k, symmetric, q = 3 - i - j, i == outer, normalize(q)
    parity = (i - j) * (j - k) * (k - i) // 2
    total, gap = complex(q[3], q[i]), complex(q[j], parity * q[k])
    if not symmetric:
        total, gap = total - gap.conjugate(), gap + total.conjugate()
    s, d = _ordinary(abs(total), _DEGENERATE), _ordinary(abs(gap), _DEGENERATE)
    apart, together, unit = total * gap.conjugate(), total * gap, _radians(degrees)
    first = atan2(apart.imag, apart.real) / unit
    middle = 2 * (atan2(d, s) if symmetric else atan2(d - s, d + s)) / unit
    last = atan2(together.imag, together.real) * (1 if symmetric else parity) / unit
    return (last, middle, first) if intrinsic else (first, middle, last)


def rotate(q: Parts, v: Parts, origin: Parts | None = None) -> Parts:
    (x, y, z, w), (vx, vy, vz) = normalize(q), v
    if origin is not None:
        ox, oy, oz = cast(Parts, plain(origin))
        x, y, z = rotate(q, (vx - ox, vy - oy, vz - oz))
        return ox + x, oy + y, oz + z
    keep, along = w * w - (x * x + y * y + z * z), x * vx + y * vy + z * vz
    return (
        keep * vx + 2 * (along * x + w * (y * vz - z * vy)),
        keep * vy + 2 * (along * y + w * (z * vx - x * vz)),
        keep * vz + 2 * (along * z + w * (x * vy - y * vx)),
    )


def angle_between(a: Parts, b: Parts, degrees: bool = False) -> float:
    a, (x, y, z, w) = normalize(a), normalize(b)
    chords = math.dist(a, (x, y, z, w)), math.dist(a, (-x, -y, -z, -w))
    return 4 * atan2(min(chords), max(chords)) / _radians(degrees)


def isclose(a: Parts, b: Parts, atol: float | None = None, degrees: bool = False) -> bool:
    unit = _radians(degrees)
    return angle_between(a, b) <= (CLOSE_ANGLE if atol is None else cast(float, plain(atol)) * unit)


def from_two_vectors(a: Parts, b: Parts) -> Parts:
    u, (x, y, z) = _direction(a), _direction(b)
    half_angle = atan2(math.dist(u, (x, y, z)), math.dist(u, (-x, -y, -z)))
    return _turn(_direction(_cross(u, (x, y, z)), _DEGENERATE), half_angle)


def look_at(direction: Parts, up: Parts) -> Parts:
    z = _direction(direction)
    x = _direction(_cross(_direction(up), z), _DEGENERATE)
    return _from_basis(x, _cross(z, x), z)


def swing_twist(q: Parts, axis: Parts) -> tuple[Parts, Parts]:
    q, (x, y, z) = normalize(q), _direction(axis)
    along = x * q[0] + y * q[1] + z * q[2]
    size = _ordinary(hypot(along, q[3]), _DEGENERATE)
    twist = x * along / size, y * along / size, z * along / size, q[3] / size
    return multiply(q, conjugate(twist)), twist


def integrate(q: Parts, angular_velocity: Parts, dt: float, frame: str, degrees: bool) -> Parts:
    x, y, z = angular_velocity
    q, step = normalize(q), from_rotvec((x * dt, y * dt, z * dt), degrees)
    return multiply(q, step) if is_body_frame("frame", frame)[0] else multiply(step, q)


def _arc(a: Parts, b: Parts, shortest: bool) -> tuple[Parts, Parts, float]:
    """The sum of the two ends, the chord between them, and the sum's length."""
    a, b = normalize(a), normalize(b)
    (ax, ay, az, aw), (bx, by, bz, bw) = a, _align(b, a) if flag("shortest", shortest) else b
    middle = ax + bx, ay + by, az + bz, aw + bw
    return middle, (bx - ax, by - ay, bz - az, bw - aw), _ordinary(hypot(*middle), _DEGENERATE)


def _combine(a: Parts, s: float, b: Parts, t: float) -> Parts:
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return normalize((ax * s + bx * t, ay * s + by * t, az * s + bz * t, aw * s + bw * t))


def slerp(a: Parts, b: Parts, t: float, shortest: bool = True) -> Parts:
    middle, chord, middle_length = _arc(a, b, shortest)
    chord_length = hypot(*chord)
    angle = (2 * t - 1) * atan2(chord_length, middle_length)
    return _combine(middle, cos(angle) / middle_length, chord, sin(angle) / (chord_length or 1))


def nlerp(a: Parts, b: Parts, t: float, shortest: bool = True) -> Parts:
    middle, chord, _ = _arc(a, b, shortest)
    return _combine(middle, 0.5, chord, t - 0.5)


def rotate_towards(current: Parts, target: Parts, max_angle: float, degrees: bool) -> Parts:
    angle, reach = angle_between(current, target), max(max_angle * _radians(degrees), 0.0)
    return normalize(target) if angle <= reach else slerp(current, target, reach / angle)
