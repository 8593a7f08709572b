"""Paths between rotations."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import align, length, unit
from gpuquat.reference._algebra import conjugate, log, multiply
from gpuquat.reference._conversions import from_rotvec, to_rotvec
from gpuquat.reference._elementwise import elementwise
from gpuquat.reference._rotations import angle_between, rotate
from gpuquat.signatures.kinds import Angle, Degrees, Flag, Rotation, Scalar

# The GPU's threshold, where rounding leaves the sum of opposite quaternions up to 4e-7 long.
_OPPOSITE = 1e-6


def _far_end(a: Floats, b: Floats, shortest: bool) -> Floats:
    """Opposite ends have no one arc between them. They are one rotation, so the path stays put."""
    return align(b, a) if shortest else np.where(length(a + b) < _OPPOSITE, -b, b)


@elementwise
def slerp(a: Rotation, b: Rotation, t: Scalar, *, shortest: Flag = True) -> Rotation:
    """The rotation a fraction `t` of the way from `a` to `b`, at a constant speed."""
    b = _far_end(a, b, shortest)
    # The arc's midpoint and its chord are perpendicular: a basis with no special case at a == b.
    middle, chord = a + b, b - a
    angle = (2 * t[..., None] - 1) * np.arctan2(length(chord), length(middle))
    return unit(unit(middle) * np.cos(angle) + unit(chord, 0.0) * np.sin(angle))


@elementwise
def nlerp(a: Rotation, b: Rotation, t: Scalar, *, shortest: Flag = True) -> Rotation:
    """The path of `slerp`, at an uneven speed."""
    return unit(a + t[..., None] * (_far_end(a, b, shortest) - a))


@elementwise
def rotate_towards(
    current: Rotation, target: Rotation, max_angle: Angle, *, degrees: Degrees = False
) -> Rotation:
    """`current` rotated towards `target` by at most `max_angle`."""
    angle, reach = angle_between(current, target), np.maximum(max_angle, 0)
    return np.where((angle <= reach)[..., None], target, slerp(current, target, reach / angle))


def rotvec_between(a: Floats, b: Floats) -> Floats:
    """The shortest rotation from `a` to `b`, as a rotation vector in the axes of either."""
    return to_rotvec(multiply(conjugate(a), b))


def rotated_by(q: Floats, by: Floats) -> Floats:
    return multiply(q, from_rotvec(by))


@elementwise
def squad(a: Rotation, b: Rotation, c: Rotation, d: Rotation, t: Scalar) -> Rotation:
    """Shoemake's spline from `b` to `c`, through evenly spaced keys `a`, `b`, `c` and `d`."""
    c = align(c, b)
    before, across, after = rotvec_between(a, b), rotvec_between(b, c), rotvec_between(c, d)
    inner_b, inner_c = rotated_by(b, (before - across) / 4), rotated_by(c, (across - after) / 4)
    outer, inner = slerp(b, c, t, shortest=False), slerp(inner_b, inner_c, t, shortest=False)
    return slerp(outer, inner, 2 * t * (1 - t), shortest=False)


def _legs(a: Floats, rate_a: Floats, b: Floats, rate_b: Floats) -> tuple[Floats, Floats, Floats]:
    """After Kim, Kim and Shin (1995): the legs of a Bezier polygon, as rotation vectors."""
    first, last = rate_a / 3, rate_b / 3
    inner_a, inner_b = rotated_by(a, first), rotated_by(align(b, a), -last)
    return first, 2 * log(multiply(conjugate(inner_a), inner_b))[..., :3], last


def _fractions(t: Floats) -> tuple[Floats, Floats, Floats]:
    """How much of each leg has been walked."""
    return 1 - (1 - t) ** 3, t * t * (3 - 2 * t), t**3


def hermite(a: Floats, rate_a: Floats, b: Floats, rate_b: Floats, t: Floats) -> Floats:
    """A cubic from `a` to `b` with the given rates, per unit of `t` in the body's axes."""
    for leg, fraction in zip(_legs(a, rate_a, b, rate_b), _fractions(t), strict=True):
        a = rotated_by(a, leg * fraction)
    return a


def hermite_rate(a: Floats, rate_a: Floats, b: Floats, rate_b: Floats, t: Floats) -> Floats:
    """The rate of `hermite` at `t`. Each leg adds its own, and turns those before it backwards."""
    rate, speeds = np.zeros(3), (3 * (1 - t) ** 2, 6 * t * (1 - t), 3 * t * t)
    for leg, fraction, speed in zip(
        _legs(a, rate_a, b, rate_b), _fractions(t), speeds, strict=True
    ):
        rate = rotate(from_rotvec(-leg * fraction), rate) + leg * speed
    return rate
