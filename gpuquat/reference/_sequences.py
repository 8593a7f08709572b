"""Functions along the axis of time."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, flag, floats
from gpuquat._vectors import IDENTITY, dot, join
from gpuquat.reference._algebra import multiply, normalize
from gpuquat.reference._interpolation import hermite, hermite_rate, rotvec_between, slerp
from gpuquat.reference._rotations import rotate
from gpuquat.signatures import timelines
from gpuquat.signatures.kinds import FrameName, is_body_frame
from gpuquat.signatures.timelines import Tracks


def last_known(values: Floats) -> Floats:
    """`values` (K, ...), with each NaN replaced by the last number before it, if there is one."""
    indices = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, indices))
    return np.take_along_axis(values, latest, axis=0)


def unflip(q: ArrayLike, *, axis: int = 0) -> Floats:
    """The same rotations, each with the sign that is nearer to the one before it."""
    rotations = floats(q, "q")
    tracks = Tracks.of("q", rotations.shape, 4, axis)
    rotations = np.moveaxis(normalize(rotations), tracks.axis, 0)
    before = last_known(rotations)[:-1]
    rotations[1:] *= np.cumprod(np.where(dot(rotations[1:], before) < 0, -1, 1), axis=0)
    return np.asarray(np.moveaxis(rotations, 0, tracks.axis))


@overload
def resample(
    key_times: ArrayLike,
    keys: ArrayLike,
    times: ArrayLike,
    *,
    smooth: bool = ...,
    axis: int = ...,
    rates: Literal[False] = ...,
    frame: FrameName = ...,
    degrees: bool = ...,
) -> Floats: ...
@overload
def resample(
    key_times: ArrayLike,
    keys: ArrayLike,
    times: ArrayLike,
    *,
    smooth: bool = ...,
    axis: int = ...,
    rates: Literal[True],
    frame: FrameName = ...,
    degrees: bool = ...,
) -> tuple[Floats, Floats]: ...
def resample(
    key_times: ArrayLike,
    keys: ArrayLike,
    times: ArrayLike,
    *,
    smooth: bool = False,
    axis: int = 0,
    rates: bool = False,
    frame: FrameName = "world",
    degrees: bool = False,
) -> Floats | tuple[Floats, Floats]:
    """Tracks of keys at other times, by slerp or by a cubic; with `rates`, how fast they turn."""
    rotations, wanted = floats(keys, "keys"), floats(times, "times")
    tracks = Tracks.of("keys", rotations.shape, 4, axis, least=1)
    knots = timelines.rising("key_times", key_times, tracks.count)
    smooth, rates, degrees = flag("smooth", smooth), flag("rates", rates), flag("degrees", degrees)
    (body,) = is_body_frame("frame", frame)
    shape = tracks.shape(*wanted.shape)
    start, fraction = timelines.locate(knots, wanted.ravel())
    rotations = normalize(rotations)
    a, b, c, d = (rotations.take(start + n, tracks.axis, mode="clip") for n in (-1, 0, 1, 2))
    along = (len(start), *[1] * len(tracks.after))
    if smooth:
        w = timelines.tangent_weights(knots, start).T.reshape(4, *along, 1)
        rate_b, rate_c = (
            w[0] * rotvec_between(a, b) + w[1] * rotvec_between(b, c),
            w[2] * rotvec_between(b, c) + w[3] * rotvec_between(c, d),
        )
        curve = b, rate_b, c, rate_c, fraction.reshape(*along, 1)
        result = hermite(*curve)
    else:
        result = slerp(b, c, fraction.reshape(along))
    if not rates:
        return np.reshape(result, shape)
    pace = timelines.paces(knots, wanted.ravel(), start, degrees=degrees).reshape(*along, 1)
    rate = (hermite_rate(*curve) if smooth else rotvec_between(b, c)) * pace
    rate = np.where(np.isnan(result[..., :1]), np.nan, rate) if body else rotate(result, rate)
    return np.reshape(result, shape), np.reshape(rate, (*shape[:-1], 3))


def integrate_samples(
    q: ArrayLike,
    angular_velocities: ArrayLike,
    times: ArrayLike,
    *,
    frame: FrameName = "world",
    degrees: bool = False,
    axis: int = 0,
) -> Floats:
    """The rotation at each sample of a log of velocities, by fourth-order Runge-Kutta."""
    start, rates = floats(q, "q"), floats(angular_velocities, "angular_velocities")
    tracks = Tracks.of("angular_velocities", rates.shape, 3, axis, least=1)
    start = normalize(start.reshape(tracks.start_shape(start.shape)))
    (body,) = is_body_frame("frame", frame)
    clock = timelines.sample_times(times, tracks.count)
    rates = np.moveaxis(np.radians(rates) if flag("degrees", degrees) else rates, tracks.axis, 0)
    rates = join(rates, np.zeros_like(rates[..., :1]))

    def then(earlier: Floats, later: Floats) -> Floats:
        return np.asarray(multiply(earlier, later) if body else multiply(later, earlier))

    # The equation is linear in q, so a step from the identity is the factor for a step from any q.
    samples, weights = timelines.midpoint_stencils(clock)
    dt = np.diff(clock).reshape(-1, *[1] * (rates.ndim - 1))
    one = np.array(IDENTITY)
    with np.errstate(invalid="ignore", over="ignore"):
        middle = np.einsum("ks,ks...->k...", weights, rates[samples])
        k1 = then(one, rates[:-1] * dt / 2)
        k2 = then(one + k1 / 2, middle * dt / 2)
        k3 = then(one + k2 / 2, middle * dt / 2)
        k4 = then(one + k3, rates[1:] * dt / 2)
    path = np.full(rates.shape, IDENTITY)
    path[1:] = normalize(one + (k1 + 2 * k2 + 2 * k3 + k4) / 6)
    for doubling in range((tracks.count - 1).bit_length()):
        reach = 1 << doubling
        path[reach:] = then(path[:-reach], path[reach:])
    return then(start, np.moveaxis(normalize(path), 0, tracks.axis))
