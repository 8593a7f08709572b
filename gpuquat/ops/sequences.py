"""Functions along an axis of rotations: time, or the members of a set.

`axis` counts as in NumPy, over the whole shape. It is 0 by default, so (F, J, 4) is J tracks.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import gl, reference
from gpuquat._arrays import flag, floats
from gpuquat.gl import Array, Device, GpuArray, Shader
from gpuquat.ops.algebra import multiply, normalize
from gpuquat.ops.call import Call, as_array
from gpuquat.signatures import timelines
from gpuquat.signatures.kinds import is_body_frame
from gpuquat.signatures.operands import Operand, R
from gpuquat.signatures.timelines import Tracks

# Items that one row gathers in a pass. Short sums keep float32's rounding small, and no loop comes
# near the 65,535 iterations after which llvmpipe silently stops.
_FAN = 16
_SCAN_OPERATORS = {"body": 0, "world": 1, "latest": 2}


def mean(
    q: Operand[R],
    weights: Operand[R] | None = None,
    *,
    axis: int = 0,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """The mean of the rotations `q` (..., 4) along `axis`, whatever their signs, with w >= 0.

    This is Markley's mean, as in SciPy. `weights` has one value for each place along the axis,
    or for each rotation. A rotation of weight 0 is left out; a negative weight gives NaN.
    """
    rotations = as_array(q, "q")
    tracks = Tracks.of("q", rotations.shape, 4, axis, least=1)
    shares = np.ones(tracks.count, np.float32) if weights is None else as_array(weights, "weights")
    tracks.weights_shape(shares.shape)
    call = Call([rotations, shares], device, out)
    result = call.result(tracks.shape())
    if not (device := call.device):
        return call.filled(reference.mean(rotations, shares, axis=axis))

    inputs, count = {"rotations": rotations, "weights": shares}, tracks.count
    while "sums" not in inputs or count > 1:
        blocks = -(-count // _FAN)
        sums = gl.empty(device, (*tracks.before, blocks, *tracks.after, 4, 4))
        shader = Shader("kernels/mean_sum.glsl").where(FAN=_FAN, FIRST="sums" not in inputs)
        layout = {"count": blocks, "stride": tracks.stride, "item_count": count}
        outputs = {"totals": sums}
        gl.run(
            device,
            shader,
            sums.size // 16,
            inputs,
            outputs,
            shared_weights=shares.ndim == 1,
            **layout,
        )
        inputs, count = {"sums": sums}, blocks
    gl.run(device, Shader("kernels/mean_axis.glsl"), result.size // 4, inputs, {"means": result})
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
    inputs = {"rotations": units, "latest": _scan(device, units, tracks, tracks.count, "latest")}
    layout = {"count": tracks.count, "stride": tracks.stride}
    gl.run(
        device, Shader("kernels/flips.glsl"), flips.size // 4, inputs, {"flips": flips}, **layout
    )
    multiply(units, _scan(device, flips, tracks, tracks.count, "body"), out=result)
    return call.done()


def resample(
    key_times: ArrayLike,
    keys: Operand[R],
    times: ArrayLike,
    *,
    smooth: bool = False,
    axis: int = 0,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Tracks of rotations at other times, by slerp or, with `smooth`, by a cubic through the keys.

    `key_times` (K,) must rise, evenly or not; `keys` (..., 4) has K items along `axis`, where the
    result has the shape of `times`. Times outside the keys are clamped. The cubic's angular
    velocity has no jumps, and a steady spin stays steady.
    """
    rotations, wanted = as_array(keys, "keys"), floats(times, "times")
    tracks = Tracks.of("keys", rotations.shape, 4, axis, least=1)
    knots = timelines.rising("key_times", key_times, tracks.count)
    shader = Shader("kernels/resample.glsl").where(SMOOTH=flag("smooth", smooth))
    call = Call([rotations, *_resident(key_times, times)], device, out)
    result = call.result(tracks.shape(*wanted.shape))
    if not (device := call.device):
        return call.filled(reference.resample(knots, rotations, wanted, smooth=smooth, axis=axis))

    starts, fractions = timelines.locate(knots, wanted.ravel())
    inputs: dict[str, Array] = {"keys": rotations, "starts": starts, "fractions": fractions}
    if smooth:
        inputs["tangent_weights"] = timelines.tangent_weights(knots, starts)
    layout = {"count": wanted.size, "stride": tracks.stride, "key_count": tracks.count}
    gl.run(device, shader, result.size // 4, inputs, {"rotations": result}, **layout)
    return call.done()


def integrate_samples(
    q: Operand[R],
    angular_velocities: Operand[R],
    times: ArrayLike,
    *,
    frame: Literal["world", "body"] = "world",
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
    call = Call([start, rates, *_resident(times)], device, out)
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
    turns = _scan(device, steps, tracks, tracks.count, frame)
    start = normalize(start.reshape(start_shape), device=device)
    multiply(*((start, turns) if body else (turns, start)), out=result)
    return call.done()


def _resident(*times: object) -> list[GpuArray]:
    """Times are read on the host, but one that was on a device still keeps the result there."""
    return [array for array in times if isinstance(array, GpuArray)]


def _scan(device: Device, items: GpuArray, tracks: Tracks, count: int, operator: str) -> GpuArray:
    """Every prefix along the axis, combined: within blocks, then over the blocks' totals."""
    shader = Shader("kernels/scan.glsl").where(FAN=_FAN, OPERATOR=_SCAN_OPERATORS[operator])
    layout = {"item_count": count, "stride": tracks.stride}
    inputs = {"items": items}
    if count > _FAN:
        blocks = -(-count // _FAN)
        totals = gl.empty(device, tracks.shape(blocks))
        totalling = shader.where(TOTALS=True, CARRY=False)
        gl.run(
            device, totalling, totals.size // 4, inputs, {"scanned": totals}, count=blocks, **layout
        )
        inputs["carried"] = _scan(device, totals, tracks, blocks, operator)
    scanned = gl.empty(device, items.shape)
    shader = shader.where(TOTALS=False, CARRY=count > _FAN)
    gl.run(device, shader, items.size // 4, inputs, {"scanned": scanned}, count=count, **layout)
    return scanned
