"""Functions along an axis of rotations: time, or the members of a set.

`axis` counts as in NumPy, over the whole shape. It is 0 by default, so (F, J, 4) is J tracks.
"""

import math
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import gl, reference
from gpuquat._arrays import flag, floats
from gpuquat._docs import documented
from gpuquat.gl import Array, Device, Shader
from gpuquat.ops.algebra import multiply, normalize
from gpuquat.ops.call import Call, as_array, resident_times
from gpuquat.ops.reduction import reduce_sets, weighed
from gpuquat.ops.scan import scan
from gpuquat.signatures import timelines
from gpuquat.signatures.kinds import FrameName, is_body_frame
from gpuquat.signatures.operands import Operand, R
from gpuquat.signatures.sets import Axes, Sets
from gpuquat.signatures.timelines import Tracks


@documented
def mean(
    q: Operand[R],
    weights: Operand[R] | None = None,
    *,
    axis: Axes = 0,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Average rotations, whatever their signs. This is Markley's mean, as in SciPy.

    Parameters
    ----------
    q : array_like, (..., 4)
        Rotations, as (x, y, z, w).
    weights : array_like, optional
        It has the sizes of the axes that are averaged, or broadcasts with all of the leading axes.
        A weight of 0 leaves a rotation out, and a negative one gives NaN.
    axis : int, tuple of int or None, optional
        The axes to average over: by default the first, and with None all. Negative ones count from
        the end of the whole shape, so -2 is the last that holds rotations. But if -1 is among them,
        they count the leading axes alone, as in SciPy.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions with w >= 0.

    Examples
    --------
    >>> q = gq.from_axis_angle([1, 0, 0], [10, 30], degrees=True)
    >>> print(gq.to_rotvec(gq.mean(q), degrees=True).round(2))
    [20.  0.  0.]
    """
    rotations = as_array(q, "q")
    sets = Sets.of("q", rotations.shape, 4, axis)
    weighting = None if weights is None else as_array(weights, "weights")
    members = weighed(sets, "rotations", rotations, weighting)
    call = Call([rotations] if weighting is None else [rotations, weighting], device, out)
    result = call.result(sets.shape((4,)))
    if not (device := call.device):
        return call.filled(reference.mean(rotations, weighting, axis=axis))

    sums = reduce_sets(device, Shader("kernels/mean_sum.glsl"), sets, (4, 4), members)
    shader = Shader("kernels/mean_axis.glsl")
    gl.run(device, shader, result.size // 4, {"sums": sums}, {"means": result})
    return call.done()


@documented
def unflip(
    q: Operand[R], *, axis: int = 0, device: Device | None = None, out: R | None = None
) -> R:
    """Choose each quaternion's sign so that a track's components have no jumps.

    Parameters
    ----------
    q : array_like, (..., 4)
        Tracks of rotations. Rows of NaN are stepped over.
    {axis}{device}{out}

    Returns
    -------
    array, (..., 4)
        The same rotations, each with the sign that is nearer to the one before it.

    Examples
    --------
    >>> print(gq.unflip([[0, 0, 0.6, 0.8], [0, 0, -0.8, -0.6]]).round(3))
    [[ 0.   0.   0.6  0.8]
     [ 0.   0.   0.8  0.6]]
    """
    rotations = as_array(q, "q")
    tracks = Tracks.of("q", rotations.shape, 4, axis)
    call = Call([rotations], device, out)
    result = call.result(rotations.shape)
    if not (device := call.device):
        return call.filled(reference.unflip(rotations, axis=axis))

    units = normalize(rotations, out=gl.empty(device, rotations.shape))
    flips = gl.empty(device, rotations.shape)
    inputs = {"rotations": units, "latest": scan(device, units, tracks, tracks.count, "latest")}
    layout = {"count": tracks.count, "stride": tracks.stride}
    gl.run(
        device, Shader("kernels/flips.glsl"), flips.size // 4, inputs, {"flips": flips}, **layout
    )
    multiply(units, scan(device, flips, tracks, tracks.count, "body"), out=result)
    return call.done()


@overload
def resample(
    key_times: ArrayLike,
    keys: Operand[R],
    times: ArrayLike,
    *,
    smooth: bool = ...,
    axis: int = ...,
    rates: Literal[False] = ...,
    frame: FrameName = ...,
    degrees: bool = ...,
    device: Device | None = ...,
    out: R | None = ...,
) -> R: ...
@overload
def resample(
    key_times: ArrayLike,
    keys: Operand[R],
    times: ArrayLike,
    *,
    smooth: bool = ...,
    axis: int = ...,
    rates: Literal[True],
    frame: FrameName = ...,
    degrees: bool = ...,
    device: Device | None = ...,
    out: tuple[R, R] | None = ...,
) -> tuple[R, R]: ...
@documented
def resample(
    key_times: ArrayLike,
    keys: Operand[R],
    times: ArrayLike,
    *,
    smooth: bool = False,
    axis: int = 0,
    rates: bool = False,
    frame: FrameName = "world",
    degrees: bool = False,
    device: Device | None = None,
    out: R | tuple[R, R] | None = None,
) -> R | tuple[R, R]:
    """Sample tracks of rotations at other times.

    Parameters
    ----------
    key_times : array_like, (K,)
        The times of the keys. They must rise, but need not be evenly spaced.
    keys : array_like, (..., 4)
        Rotations, with K items along `axis`.
    times : array_like
        The times to sample. Those outside the keys are clamped.
    smooth : bool, optional
        By default keys are joined by `slerp`. If True, they are joined by a cubic whose angular
        velocity has no jumps, and in which a steady spin stays steady.
    {axis}
    rates : bool, optional
        If True, the angular velocities are returned too.
    {frame}{degrees}{device}{out}

    Returns
    -------
    rotations : array, (..., 4)
        They have the shape of `times` in place of `axis`.
    angular_velocities : array, (..., 3)
        Only with `rates=True`. On a key it is the velocity of leaving, and outside the keys it is
        zero.

    Examples
    --------
    >>> keys = gq.from_axis_angle([0, 0, 1], [0, 90], degrees=True)
    >>> print(gq.to_rotvec(gq.resample([0, 3], keys, [1, 2]), degrees=True).round(2))
    [[ 0.  0. 30.]
     [ 0.  0. 60.]]
    """
    rotations, wanted = as_array(keys, "keys"), floats(times, "times")
    tracks = Tracks.of("keys", rotations.shape, 4, axis, least=1)
    knots = timelines.rising("key_times", key_times, tracks.count)
    smooth, rates, degrees = flag("smooth", smooth), flag("rates", rates), flag("degrees", degrees)
    (body,) = is_body_frame("frame", frame)
    call = Call([rotations, *resident_times(key_times, times)], device, out)
    items = {"rotations": (4,), "rates": (3,)} if rates else {"rotations": (4,)}
    results = call.results(
        [(tracks.shape(*wanted.shape, item=i), np.float32) for i in items.values()]
    )
    if not (device := call.device):
        both = reference.resample(
            knots,
            rotations,
            wanted,
            smooth=smooth,
            axis=axis,
            rates=True,
            frame=frame,
            degrees=degrees,
        )
        return call.filled(*both[: len(results)])

    starts, fractions = timelines.locate(knots, wanted.ravel())
    inputs: dict[str, Array] = {"keys": rotations, "starts": starts, "fractions": fractions}
    if smooth:
        inputs["tangent_weights"] = timelines.tangent_weights(knots, starts)
    if rates:
        inputs["paces"] = timelines.paces(knots, wanted.ravel(), starts, degrees=degrees)
    shader = Shader("kernels/resample.glsl").where(SMOOTH=smooth, RATES=rates, BODY_FRAME=body)
    layout = {"count": wanted.size, "stride": tracks.stride, "key_count": tracks.count}
    outputs = dict(zip(items, results, strict=True))
    gl.run(device, shader, results[0].size // 4, inputs, outputs, **layout)
    return call.done()


@documented
def integrate_samples(
    q: Operand[R],
    angular_velocities: Operand[R],
    times: ArrayLike,
    *,
    frame: FrameName = "world",
    degrees: bool = False,
    axis: int = 0,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Integrate a log of angular velocities, such as a gyroscope's, by fourth-order Runge-Kutta.

    Parameters
    ----------
    q : array_like, (..., 4)
        The rotation at the first sample: one, or one for each track.
    angular_velocities : array_like, (..., 3)
        Tracks with K samples along `axis`.
    times : array_like, (K,), or float
        The samples' rising times, or the one step between them.
    {frame}{degrees}{axis}{device}{out}

    Returns
    -------
    array, (..., 4)
        The rotation at each sample.

    Examples
    --------
    >>> rates = np.tile([0, 0, 90], (11, 1))
    >>> path = gq.integrate_samples(gq.identity(), rates, 0.1, degrees=True)
    >>> print(path[-1].round(3))
    [0.    0.    0.707 0.707]
    """
    start, rates = as_array(q, "q"), as_array(angular_velocities, "angular_velocities")
    tracks = Tracks.of("angular_velocities", rates.shape, 3, axis, least=1)
    start_shape = tracks.start_shape(start.shape)
    (body,) = is_body_frame("frame", frame)
    to_radians = math.radians(1) if flag("degrees", degrees) else 1.0
    clock = timelines.sample_times(times, tracks.count)
    call = Call([start, rates, *resident_times(times)], device, out)
    result = call.result(tracks.shape(tracks.count))
    if not (device := call.device):
        path = reference.integrate_samples(
            start, rates, clock, frame=frame, degrees=degrees, axis=axis
        )
        return call.filled(path)

    samples, weights = timelines.midpoint_stencils(clock)
    inputs: dict[str, Array] = {
        "rates": rates,
        "stencils": samples,
        "stencil_weights": weights,
        "spans": np.diff(clock) * to_radians,
    }
    steps = gl.empty(device, result.shape)
    shader = Shader("kernels/runge_kutta.glsl").where(BODY_FRAME=body)
    layout = {"count": tracks.count, "stride": tracks.stride}
    gl.run(device, shader, steps.size // 4, inputs, {"steps": steps}, **layout)
    products = scan(device, steps, tracks, tracks.count, frame)
    start = normalize(start.reshape(start_shape), device=device)
    multiply(*((start, products) if body else (products, start)), out=result)
    return call.done()
