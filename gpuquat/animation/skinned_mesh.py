"""Skinning the caller's own arrays, with no `Model`."""

import functools
import math
from typing import Literal, overload

import numpy as np

from gpuquat import gl, reference
from gpuquat._arrays import flag
from gpuquat._docs import documented
from gpuquat.animation.deformer import Deformer, SkinningInputs
from gpuquat.animation.palette import make_palette
from gpuquat.animation.skin_layout import SkinLayout
from gpuquat.animation.tables import Upload, uploaded
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.ops.call import Call, as_array
from gpuquat.playback.methods import resolve_method
from gpuquat.rig import Method
from gpuquat.signatures.operands import Operand, R
from gpuquat.signatures.rigging import Rigging, check_rigging, joint_count

_ATTRIBUTES = "positions", "normals"
_NO_MORPHS = np.zeros((1, 0), np.float32)


@overload
def skin(
    positions: Operand[R],
    joints: Operand[R],
    weights: Operand[R],
    transforms: Operand[R],
    *,
    method: Method = "lbs",
    normals: None = None,
    device: Device | None = None,
    out: R | None = None,
) -> R: ...
@overload
def skin(
    positions: Operand[R],
    joints: Operand[R],
    weights: Operand[R],
    transforms: Operand[R],
    *,
    method: Method = "lbs",
    normals: Operand[R],
    device: Device | None = None,
    out: tuple[R, R] | None = None,
) -> tuple[R, R]: ...
@documented
def skin(
    positions: Operand[R],
    joints: Operand[R],
    weights: Operand[R],
    transforms: Operand[R],
    *,
    method: Method = "lbs",
    normals: Operand[R] | None = None,
    device: Device | None = None,
    out: R | tuple[R, R] | None = None,
) -> R | tuple[R, R]:
    """Skin a mesh of your own, which needs no `Model`.

    To skin one mesh many times, make a `SkinnedMesh`.

    Parameters
    ----------
    positions : array_like, (V, 3)
        The vertices in the bind pose.
    joints : array_like, (V, K)
        The indices of the joints that move each vertex.
    weights : array_like, (V, K)
        The weights of those joints. They are divided by their sum.
    transforms : array_like, (..., J, 4, 4)
        Each joint's world transform times its inverse bind matrix, in any number of poses.
    method : {"lbs", "dqs"}, optional
        Linear blend, which is the default, or dual quaternions. "auto" is taken as "lbs".
    normals : array_like, (V, 3), optional
        Normals to skin as well.
    {device}{out}

    Returns
    -------
    array, (..., V, 3)
        The skinned positions. Given `normals`, the result is `(positions, normals)`.

    Examples
    --------
    >>> transforms = np.stack([np.eye(4), np.eye(4)])
    >>> transforms[1, :3, 3] = 0, 2, 0
    >>> print(gq.skin([[1, 0, 0]], [[0, 1]], [[0.75, 0.25]], transforms))
    [[1.  0.5 0. ]]
    """
    given = {"positions": positions, "joints": joints, "weights": weights, "transforms": transforms}
    points, indices, amounts, matrices = (as_array(value, name) for name, value in given.items())
    rest = [points] if normals is None else [points, as_array(normals, "normals")]
    count = joint_count(matrices.shape)
    rigging = check_rigging(points.shape, rest[-1].shape, indices, amounts, count)
    call = Call([*rest, indices, amounts, matrices], device, out)
    results = _results(call, rigging, matrices, method, len(rest))
    if call.device is None:
        return call.filled(*_by_reference(rigging, rest, matrices, method))
    _on_device(
        call.device, _deformer(call.device, rigging, [], dict), rest, matrices, method, results
    )
    return call.done()


@documented
class SkinnedMesh:
    """A mesh of your own, checked and uploaded once so that it can be skinned many times.

    NumPy arrays are copied. A `GpuArray` of `positions` or `normals` is used where it is, so you
    may rewrite it between calls.

    Parameters
    ----------
    positions : array_like, (V, 3)
        The vertices in the bind pose.
    joints : array_like, (V, K)
        The indices of the joints that move each vertex.
    weights : array_like, (V, K)
        The weights of those joints. They are divided by their sum.
    normals : array_like, (V, 3), optional
        The normals in the bind pose, if they are to be skinned.
    {device}

    Examples
    --------
    >>> mesh = gq.SkinnedMesh([[1, 0, 0]], joints=[[0]], weights=[[1]])
    >>> print(mesh.skin([np.diag([2, 2, 2, 1])]))
    [[2. 0. 0.]]
    """

    def __init__(
        self,
        positions: Operand[GpuArray],
        joints: Operand[GpuArray],
        weights: Operand[GpuArray],
        *,
        normals: Operand[GpuArray] | None = None,
        device: Device | None = None,
    ) -> None:
        points = as_array(positions, "positions")
        rest = [points] if normals is None else [points, as_array(normals, "normals")]
        self._rigging = check_rigging(points.shape, rest[-1].shape, joints, weights)
        self._device = device = gl.choose_device(device, [*rest, joints, weights])
        keep = device.array if device else np.array
        self._rest = [array if isinstance(array, GpuArray) else keep(array) for array in rest]
        if device:
            self._deformer = _deformer(
                device, self._rigging, rest, functools.partial(uploaded, device)
            )

    @property
    def device(self) -> Device | None:
        """The device that holds the mesh, or None where the NumPy reference stands in."""
        return self._device

    @overload
    def skin(
        self,
        transforms: Operand[R],
        *,
        method: Method = "lbs",
        normals: Literal[False] = False,
        out: R | None = None,
    ) -> R: ...
    @overload
    def skin(
        self,
        transforms: Operand[R],
        *,
        method: Method = "lbs",
        normals: Literal[True],
        out: tuple[R, R] | None = None,
    ) -> tuple[R, R]: ...
    @overload
    def skin(
        self,
        transforms: Operand[R],
        *,
        method: Method = "lbs",
        normals: bool,
        out: R | tuple[R, R] | None = None,
    ) -> R | tuple[R, R]: ...
    def skin(
        self,
        transforms: Operand[R],
        *,
        method: Method = "lbs",
        normals: bool = False,
        out: R | tuple[R, R] | None = None,
    ) -> R | tuple[R, R]:
        """Skin the mesh in one pose or many.

        Parameters
        ----------
        transforms : array_like, (..., J, 4, 4)
            Each joint's world transform times its inverse bind matrix, in any number of poses.
        method : {"lbs", "dqs"}, optional
            Linear blend, which is the default, or dual quaternions. "auto" is taken as "lbs".
        normals : bool, optional
            Whether to skin the normals too.
        {out}

        Returns
        -------
        array, (..., V, 3)
            The skinned positions. With `normals`, the result is `(positions, normals)`.

        Examples
        --------
        >>> mesh = gq.SkinnedMesh([[1, 0, 0]], joints=[[0]], weights=[[1]])
        >>> print(mesh.skin([np.diag([2, 2, 2, 1])]))
        [[2. 0. 0.]]
        """
        if flag("normals", normals) and len(self._rest) == 1:
            raise ValueError("this SkinnedMesh was made without normals=")
        rest, matrices = self._rest[: 1 + normals], as_array(transforms, "transforms")
        call = Call([matrices], self._device, out)
        results = _results(call, self._rigging, matrices, method, len(rest))
        if self._device is None:
            return call.filled(*_by_reference(self._rigging, rest, matrices, method))
        _on_device(self._device, self._deformer, rest, matrices, method, results)
        return call.done()

    def __repr__(self) -> str:
        vertices, influences = self._rigging.weights.shape
        return f"<SkinnedMesh: {vertices} vertices, up to {influences} joints each>"


def _results(
    call: Call[R | tuple[R, R]], rigging: Rigging, matrices: Array, method: Method, count: int
) -> list[Array]:
    return call.results([(rigging.result_shape(matrices.shape, method, count), np.float32)] * count)


def _deformer(device: Device, rigging: Rigging, rest: list[Array], upload: Upload) -> Deformer:
    given = zip(_ATTRIBUTES, rest, strict=False)
    fixed = {name: a.astype(np.float32) for name, a in given if isinstance(a, np.ndarray)}
    layout = SkinLayout(rigging.influences, rigging.weights.astype(np.float32), fixed)
    return Deformer(device, layout, upload)


def _on_device(
    device: Device,
    deformer: Deformer,
    rest: list[Array],
    matrices: Array,
    method: Method,
    results: list[Array],
) -> None:
    resolved = resolve_method(None, method)
    inputs, outputs = (dict(zip(_ATTRIBUTES, a, strict=False)) for a in (rest, results))
    with gl.context_of(device):
        count = math.prod(matrices.shape[:-3])
        palette = make_palette(device, count, resolved, {"world": matrices})
        deformer.run(SkinningInputs(palette, _NO_MORPHS, inputs, resolved), outputs)


def _by_reference(
    rigging: Rigging, rest: list[Array], matrices: Array, method: Method
) -> list[Array]:
    arguments = rest[0], rigging.influences, rigging.weights, matrices
    if len(rest) == 1:
        return [reference.skin(*arguments, method=method)]
    return list(reference.skin(*arguments, method=method, normals=rest[1]))
