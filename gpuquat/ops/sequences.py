"""Functions along an axis of rotations: time, or the members of a set.

`axis` counts as in NumPy, over the whole shape. It is 0 by default, so (F, J, 4) is J tracks.
"""

import math
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import gl, reference
from gpuquat._arrays import flag, floats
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


def mean(
    q: Operand[R],
    weights: Operand[R] | None = None,
    *,
    axis: Axes = 0,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The mean of the rotations `q` (..., 4) along `axis`, whatever their signs, with w >= 0.

    This is Markley's mean, as in SciPy. `axis` may be several, or None for all. Negative ones
    count from the end of the whole shape, so -2 is the last that holds rotations; but if -1 is
    among them, they count those axes alone, as in SciPy.

    `weights` has the sizes of those axes, or broadcasts with as many axes as the rotations have.
    A rotation of weight 0 is left out; a negative weight gives NaN.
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


def unflip(
    q: Operand[R], *, axis: int = 0, device: Device | None = None, out: R | None = None
) -> R:
    """The rotations `q` (..., 4), each with the sign nearer to the one before it along `axis`.

    That removes the jumps from curves of the components. Rows of NaN are stepped over.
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
    """Tracks of rotations at other times, by slerp or, with `smooth`, by a cubic through the keys.

    `key_times` (K,) must rise, evenly or not; `keys` (..., 4) has K items along `axis`, where the
    result has the shape of `times`. Times outside the keys are clamped. The cubic's angular
    velocity has no jumps, and a steady spin stays steady.

    With `rates=True` the result is `(rotations, angular_velocities)`. The latter (..., 3) are the
    curve's own, in the axes of `frame`: on a key, as it leaves; outside the keys, zero.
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
    """Integrate a log of velocities by fourth-order Runge-Kutta, for many bodies at once.

    `angular_velocities` (..., 3) has K samples along `axis`. `times` is their K rising times, or
    the one step between them. The result (..., 4) has the rotation at each sample, starting from
    `q`. A gyroscope's log is in `frame="body"`.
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
