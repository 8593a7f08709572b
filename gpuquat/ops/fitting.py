"""The motion that best takes one set of vectors or points onto another."""

import math

import numpy as np

from gpuquat import gl, reference
from gpuquat._arrays import Shape, flag
from gpuquat._docs import documented
from gpuquat.gl import Array, Device, Shader
from gpuquat.ops.call import Call, as_array
from gpuquat.ops.reduction import Spread, reduce_sets
from gpuquat.signatures.operands import Operand, R
from gpuquat.signatures.sets import Sets


@documented
def align_vectors(
    a: Operand[R],
    b: Operand[R],
    weights: Operand[R] | None = None,
    *,
    device: Device | None = None,
    out: R | None = None,
) -> R:
    """Find the rotation that best takes the vectors `b` onto `a`, as in SciPy.

    The weighted squared error is least, so a long vector counts for more. If the vectors lie along
    one line, the least rotation is given.

    Parameters
    ----------
    a, b : array_like, (..., K, 3)
        Sets of K vectors: where they should be, and where they are.
    weights : array_like, (..., K), optional
        A weight of 0 leaves a pair out. One weight in a set may be infinite, and that pair is then
        aligned exactly.
    {device}{out}

    Returns
    -------
    array, (..., 4)
        Unit quaternions with w >= 0. A negative weight, or nothing but zero vectors, gives NaN.

    Examples
    --------
    >>> print(gq.align_vectors([[0, 1, 0], [0, 0, 1]], [[1, 0, 0], [0, 0, 1]]).round(3))
    [0.    0.    0.707 0.707]
    """
    arrays, weighting, sets = _pairs({"a": a, "b": b}, weights)
    call = Call(arrays if weighting is None else [*arrays, weighting], device, out)
    result = call.result(sets.shape((4,)))
    if not (device := call.device):
        return call.filled(reference.align_vectors(arrays[0], arrays[1], weighting))

    found = _measure(device, sets, arrays[0], arrays[1], weighting, centred=False)
    shader = Shader("kernels/fit/motion.glsl").where(CENTRED=False)
    gl.run(device, shader, result.size // 4, found, {"rotations": result})
    return call.done()


@documented
def fit_transform(
    source: Operand[R],
    target: Operand[R],
    weights: Operand[R] | None = None,
    scale: bool = False,
    *,
    device: Device | None = None,
    out: tuple[R, R, R] | None = None,
) -> tuple[R, R, R]:
    """Find the rigid transform that takes the points `source` nearest to `target`.

    This is the Kabsch or Umeyama fit. It is never a reflection. Where the points leave the rotation
    open, as one or two do, the least rotation is given.

    Parameters
    ----------
    source, target : array_like, (..., K, 3)
        Sets of K points that correspond.
    weights : array_like, (..., K), optional
        A weight of 0 leaves a pair out, even a missing one. A negative weight, or no weight at all,
        gives NaN.
    scale : bool, optional
        If True, a uniform scale is fitted too.
    {device}{out}

    Returns
    -------
    translation : array, (..., 3)
        With the next two, this is what `compose` takes.
    rotation : array, (..., 4)
        Unit quaternions, as (x, y, z, w).
    scale : array, (..., 3)
        The same on all axes, and 1 unless `scale=True`.

    Examples
    --------
    >>> points = np.eye(3)
    >>> translation, rotation, scale = gq.fit_transform(points, 2 * points + 1, scale=True)
    >>> print(translation.round(3), scale.round(3))
    [1. 1. 1.] [2. 2. 2.]
    """
    arrays, weighting, sets = _pairs({"source": source, "target": target}, weights)
    scaled = flag("scale", scale)
    call = Call(arrays if weighting is None else [*arrays, weighting], device, out)
    results = call.results([(sets.shape((width,)), np.float32) for width in (3, 4, 3)])
    if not (device := call.device):
        return call.filled(*reference.fit_transform(arrays[0], arrays[1], weighting, scale))

    (moving, start), (onto, end) = (_near_the_origin(points, weighting, sets) for points in arrays)
    found = _measure(device, sets, onto, moving, weighting, centred=True)
    gl.run(
        device,
        Shader("kernels/fit/motion.glsl").where(CENTRED=True),
        math.prod(sets.batch[:-1]),
        found | {"pivots_a": end.array, "pivots_b": start.array},
        dict(zip(("translations", "rotations", "scales"), results, strict=True)),
        pivots_a_run=end.run,
        pivots_b_run=start.run,
        scaled=scaled,
    )
    return call.done()


def _pairs(given: dict[str, object], weights: object) -> tuple[list[Array], Array | None, Sets]:
    arrays = {name: as_array(value, name) for name, value in given.items()}
    weighting = None if weights is None else as_array(weights, "weights")
    shapes: dict[str, Shape] = {name: array.shape for name, array in arrays.items()}
    return (
        [*arrays.values()],
        weighting,
        Sets.of_pairs(shapes, None if weighting is None else weighting.shape),
    )


def _near_the_origin(points: Array, weighting: Array | None, sets: Sets) -> tuple[Array, Spread]:
    """The points less a pivot for each set, and those pivots.

    Rounding float64 points to float32 where they stand, far from the origin, would blur their
    shape. The pivot is the heaviest point, since one of no weight may be anywhere.
    """
    pivots = np.zeros((1, 3))
    if isinstance(points, np.ndarray) and not np.can_cast(points.dtype, np.float32):
        heaviest = np.asarray(0 if weighting is None else np.asarray(weighting).argmax(axis=-1))
        points, indices = (
            array[(None,) * (len(sets.batch) + 1 - array.ndim)]
            for array in (points, heaviest[..., None, None])
        )
        pivots = np.take_along_axis(points, indices, axis=-2).astype(np.float64)
        offsets = np.empty(np.broadcast_shapes(points.shape, pivots.shape), np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            points = np.subtract(points, pivots, out=offsets, casting="same_kind")
    return points, Spread.of(pivots, pivots.shape[:-2], sets.batch[:-1], (3,))


def _measure(
    device: Device, sets: Sets, a: Array, b: Array, weighting: Array | None, *, centred: bool
) -> dict[str, Array]:
    """Three passes over the pairs, each about what the one before found."""
    members = {
        f"points_{name}": Spread.of(points, points.shape[:-1], sets.batch, (3,))
        for name, points in (("a", a), ("b", b))
    }
    if weighting is not None:
        members["weights"] = Spread.of(weighting, weighting.shape, sets.batch)

    def stage(name: str) -> Shader:
        return Shader(f"kernels/fit/{name}.glsl").where(CENTRED=centred)

    with gl.context_of(device):  # Host arrays are then lent or sent once, for all three.
        members = {
            name: s._replace(array=gl.to_device(device, s.array)) for name, s in members.items()
        }
        set_centroids = reduce_sets(device, stage("centroids"), sets, (3, 4), members)
        moments = reduce_sets(
            device, stage("moments"), sets, (4, 4), members, set_centroids=set_centroids
        )
        lines = gl.empty(device, moments.shape)
        gl.run(device, stage("lines"), lines.size // 16, {"moments": moments}, {"found": lines})
        twists = reduce_sets(
            device, stage("twist"), sets, (3,), members, set_centroids=set_centroids, lines=lines
        )
    return {"set_centroids": set_centroids, "lines": lines, "twists": twists}
