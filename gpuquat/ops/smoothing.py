"""Low-pass filtering of rotations over time."""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import gl, reference
from gpuquat._docs import documented
from gpuquat.gl import Array, Device, Group, Shader
from gpuquat.ops.algebra import normalize
from gpuquat.ops.call import Call, as_array, resident_times
from gpuquat.ops.scan import scan
from gpuquat.ops.sequences import unflip
from gpuquat.signatures import timelines
from gpuquat.signatures.filtering import FilterWindows
from gpuquat.signatures.operands import Operand, R
from gpuquat.signatures.timelines import Tracks


@documented
def smooth(
    times: ArrayLike,
    q: Operand[R],
    cutoff: float = 6.0,
    *,
    axis: int = 0,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Take the jitter out of tracks of rotations, with no lag.

    Each sample moves onto a parabola that is fitted to its neighbours under a Gaussian window. A
    steady spin is unchanged, and quick movements keep their peaks. About a single axis, this is
    that same filter on the unwrapped angle.

    Parameters
    ----------
    times : array_like, (K,)
        The samples' times in seconds. They must rise, but need not be evenly spaced.
    q : array_like, (..., 4)
        Rotations of either sign, with K items along `axis`. A row of NaN is a missing sample: it
        stays NaN, and its neighbours do without it.
    cutoff : float, optional
        The frequency in hertz at which half of the power passes. At half of it, 97% of the
        amplitude passes, and at twice it, 7%.
    {axis}{device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions, with signs as `unflip` leaves them.

    Examples
    --------
    >>> times = np.arange(60) / 60
    >>> shaky = gq.from_axis_angle([0, 0, 1], 30 + (-1) ** np.arange(60), degrees=True)
    >>> print(gq.to_rotvec(gq.smooth(times, shaky)[30], degrees=True).round(1))
    [ 0.  0. 30.]
    """
    rotations = as_array(q, "q")
    tracks = Tracks.of("q", rotations.shape, 4, axis)
    clock = timelines.rising("times", times, tracks.count)
    windows = FilterWindows.of(clock, cutoff)
    call = Call([rotations, *resident_times(times)], device, out)
    result = call.result(rotations.shape)
    if not (device := call.device):
        return call.filled(reference.smooth(clock, rotations, cutoff, axis=axis))

    units, steps, smoothed = (gl.empty(device, rotations.shape) for _ in range(3))
    normalize(rotations, out=units)
    rows, layout = units.size // 4, {"count": tracks.count, "stride": tracks.stride}
    latest = scan(device, units, tracks, tracks.count, "latest")
    inputs: dict[str, Array] = {"rotations": units, "latest": latest}
    gl.run(device, Shader("kernels/steps.glsl"), rows, inputs, {"steps": steps}, **layout)

    spans = np.diff(windows.times, prepend=0)
    inputs = {"rotations": units, "steps": steps, "reaches": windows.reaches, "spans": spans}
    group = Group(cost=4 + 2 * int(windows.reaches.sum(axis=1).max(initial=0)))
    shader = Shader("kernels/smooth.glsl")
    gl.run(device, shader, rows, inputs, {"smoothed": smoothed}, group, **layout)
    unflip(smoothed, axis=axis, out=result)
    return call.done()
