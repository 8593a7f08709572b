"""Morphing and skinning: from world transforms to vertices."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquat import gl, reference
from gpuquat._arrays import Ints
from gpuquat.animation import bundles, tiles
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.animation.tables import Place, Tables, once_a_model
from gpuquat.gl import Array, Device, GpuArray, Shader
from gpuquat.ops.call import Call, as_array
from gpuquat.rig import Method, Model, rig_of
from gpuquat.signatures.operands import Operand, R
from gpuquat.signatures.rigging import Rigging, check_rigging

# How far rounding to float32 takes a rotation matrix from orthonormal.
_RIGID = 6e-7


class Deformation(NamedTuple):
    """All that `kernels/deform.glsl` needs, whether a kernel or a renderer includes it."""

    defines: dict[str, int]
    inputs: dict[str, Array]
    uniforms: dict[str, int]

    def run(self, device: Device, positions: Array, normals: Array | None) -> None:
        if normals is None and tiles.would_pay(device, self.defines, positions.shape):
            tiles.skin(device, self.defines, self.inputs, self.uniforms, positions)
            return
        light = self.defines["INFLUENCES"] <= 64 and not self.defines["MORPHS"]
        shader = Shader("kernels/skin.glsl", light=light).where(
            NORMALS=normals is not None, **self.defines
        )
        outputs = {"positions": positions} | ({} if normals is None else {"normals": normals})
        gl.run(device, shader, positions.size // 3, self.inputs, outputs, **self.uniforms)


class Skinner:
    def __init__(self, model: Model, device: Device, place: Place) -> None:
        self._device = device
        self._model = model
        surface = rig_of(model).surface
        self._bindings = place(
            {"palette_joints": surface.palette_joints, "inverse_binds": surface.inverse_binds}
        )
        self._vertices = place(_vertex_tables(model))
        self._bundles = functools.cache(lambda: place(_bundle_tables(model)))

    def palette(self, world: Array, method: Method) -> GpuArray:
        shape = len(world), len(self._bindings["palette_joints"])
        return _palette(self._device, world, shape, method, self._bindings)

    def deformation(self, world: Array, morph_weights: Array, method: Method) -> Deformation:
        varying = {"palette": self.palette(world, method), "morph_weights": morph_weights}
        morphs = len(self._vertices["morph_moves"]) > 0
        return Deformation(
            {"DQS": method == "dqs", "INFLUENCES": self._model.weights.shape[1], "MORPHS": morphs},
            self._vertices | varying,
            {
                "vertex_count": len(self._model.positions),
                "entry_count": varying["palette"].shape[1],
                "morph_count": len(self._model.morph_names),
                **instance_steps(varying),
            },
        )

    def skin(
        self,
        world: Array,
        morph_weights: Array,
        method: Method,
        positions: Array,
        normals: Array | None,
    ) -> None:
        deformation = self.deformation(world, morph_weights, method)
        if (
            method == "lbs"
            and normals is None
            and bundles.would_pay(self._device, len(positions), self._model.influences)
        ):
            bundles.skin(
                self._device, deformation.inputs | self._bundles(), deformation.uniforms, positions
            )
        else:
            deformation.run(self._device, positions, normals)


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
) -> Any:
    """Skin your own rig: (V, 3), (V, K), (V, K) and (..., J, 4, 4) give (..., V, 3).

    `transforms` take bind space to the world: each is a joint's world transform times its inverse
    bind matrix. Weights are divided by their sum. `method` is "lbs" for linear blend or "dqs" for
    dual quaternions. Given `normals` (V, 3), the result is `(positions, normals)`.
    """
    given = {"positions": positions, "joints": joints, "weights": weights, "transforms": transforms}
    points, indices, shares, matrices = (as_array(value, name) for name, value in given.items())
    directions = [] if normals is None else [as_array(normals, "normals")]
    normals_shape = directions[0].shape if directions else None
    rigging = check_rigging(points.shape, normals_shape, indices, shares, matrices.shape, method)
    call = Call([points, indices, shares, matrices, *directions], device, out)
    results = call.results([(rigging.result_shape, np.float32)] * (1 + len(directions)))
    if call.device is None:
        truth = reference.skin(
            points,
            rigging.influences,
            rigging.weights,
            matrices,
            method=method,
            normals=directions[0] if directions else None,
        )
        return call.filled(*(truth if directions else [truth]))
    _skin_own_rig(call.device, points, directions, rigging, matrices, method, results)
    return call.done()


def _skin_own_rig(
    device: Device,
    points: Array,
    normals: list[Array],
    rigging: Rigging,
    matrices: Array,
    method: Method,
    results: list[Array],
) -> None:
    poses, joints = math.prod(matrices.shape[:-3]), matrices.shape[-3]
    inputs: dict[str, Array] = {"palette": _palette(device, matrices, (poses, joints), method, {})}
    counts = {"vertex_count": len(points), "entry_count": joints, "palette_step": 1}
    influences, weights, _ = rigging
    if (
        method == "lbs"
        and not normals
        and isinstance(points, np.ndarray)
        and bundles.would_pay(device, poses, influences)
    ):
        bundles.skin(
            device, inputs | dict(bundles.lay_out(points, influences, weights)), counts, results[0]
        )
        return
    inputs |= {"rest_positions": points, **_influence_tables(influences, weights)}
    inputs |= {"rest_normals": normals[0]} if normals else {}
    defines = {"DQS": method == "dqs", "INFLUENCES": weights.shape[1], "MORPHS": False}
    if method == "dqs" and isinstance(matrices, np.ndarray) and _is_rigid(matrices):
        defines["RIGID"] = True
    Deformation(defines, inputs, counts).run(device, results[0], results[1] if normals else None)


def _is_rigid(transforms: NDArray[Any]) -> bool:
    x, y, z = np.ascontiguousarray(transforms[..., :3, :3].reshape(-1, 3, 3).T, np.float64)
    with np.errstate(all="ignore"):
        errors = [
            (x * x).sum(0) - 1,
            (y * y).sum(0) - 1,
            (x * y).sum(0),
            *(np.cross(x, y, axis=0) - z),
        ]
    return bool((np.abs(errors) <= _RIGID).all())


def _palette(
    device: Device, world: Array, shape: tuple[int, int], method: Method, bindings: dict[str, Array]
) -> GpuArray:
    entries = gl.empty(device, (*shape, 4 if method == "dqs" else 3, 4))
    shader = Shader("kernels/palette.glsl").where(DQS=method == "dqs", BOUND=bool(bindings))
    counts = {"entry_count": shape[1], "joint_count": world.shape[-3]}
    gl.run(
        device,
        shader,
        shape[0] * shape[1],
        {"world": world, **bindings},
        {"entries": entries},
        **counts,
    )
    return entries


def _influence_tables(influences: Ints, weights: Any) -> Tables:
    """Four influences to a texel. The shader never reads the padding."""
    padding = (0, 0), (0, -influences.shape[1] % 4)
    return {
        "influences": np.pad(influences, padding),
        "weights": np.pad(weights.astype(np.float32), padding),
    }


@once_a_model
def _vertex_tables(model: Model) -> Tables:
    """Each vertex lists only the morph targets that move it, which on real faces is few."""
    surface = rig_of(model).surface
    counts = np.zeros(len(surface.positions), np.int32)
    moves, turns = [np.empty((0, 4), np.float32)], [np.empty((0, 3), np.float32)]
    for mesh, primitive, vertices in surface.parts:
        if (shifts := primitive.morph_positions) is None:
            continue
        tilts = (
            np.zeros_like(shifts) if primitive.morph_normals is None else primitive.morph_normals
        )
        moved = (shifts.any(axis=2) | tilts.any(axis=2)).T
        counts[vertices] = moved.sum(axis=1)
        vertex, target = np.nonzero(moved)
        moves.append(
            np.column_stack(
                [shifts[target, vertex], (mesh.morphs.start + target).astype(np.float32)]
            )
        )
        turns.append(tilts[target, vertex])
    ends = np.cumsum(counts, dtype=np.int32)
    return {
        "rest_positions": surface.positions,
        "rest_normals": surface.normals,
        **_influence_tables(surface.influences, surface.weights),
        "morph_ranges": np.stack([ends - counts, ends], axis=1),
        "morph_moves": np.concatenate(moves),
        "morph_turns": np.concatenate(turns),
    }


@once_a_model
def _bundle_tables(model: Model) -> Tables:
    return bundles.lay_out(
        model.positions, model.influences, model.weights, rig_of(model).surface.parts
    )
