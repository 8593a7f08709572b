"""Animating a model on a device."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquat import gl
from gpuquat.animation.deformer import Deformation
from gpuquat.animation.stages import GpuStages
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.playback.instances import Instances
from gpuquat.playback.methods import resolve_method
from gpuquat.playback.player import Player
from gpuquat.playback.stages import Stages
from gpuquat.reference.stages import NumpyStages
from gpuquat.rig import Clips, Frames, Method, Model
from gpuquat.rig.model import check_model


class Animator(Player[GpuArray]):
    """A model on a device. It is uploaded once; results stay there, as `GpuArray`s.

    `evaluate` and `blend` go from clips to vertices. `sample`, `two_bone_ik`, `aim_ik`,
    `joint_transforms` and `skin` are their stages, for putting your own work in between. The
    number of dispatches does not depend on the number of instances.

    Where the NumPy reference stands in for the default device, results are NumPy arrays.
    """

    def __init__(self, model: Model, *, device: Device | None = None) -> None:
        check_model(model)
        self._device = gl.choose_device(device)
        stages = _stages(model, self._device, resident=True)
        super().__init__(model, cast(Stages[GpuArray], stages))

    @property
    def device(self) -> Device | None:
        return self._device


def animate(
    model: Model,
    clip: Clips,
    times: ArrayLike = 0.0,
    *,
    method: Method = "auto",
    normals: bool = False,
    tangents: bool = False,
    loop: bool = False,
    device: Device | None = None,
) -> Frames[NDArray[np.float32]]:
    """Play `clip` (a name, an index, or None for the rest pose) at `times` (F,), as NumPy arrays.

    Times outside the clip are clamped, unless `loop` is set. `method` is "lbs" for linear blend,
    as glTF prescribes, or "dqs" for dual quaternions. One time gives one frame: (1, V, 3).
    """
    check_model(model)
    runtime = Player(model, _stages(model, gl.choose_device(device, [times]), resident=False))
    frames = runtime.evaluate(
        clip, times, method=method, normals=normals, tangents=tangents, loop=loop
    )
    fields = {n: a if a is None else np.asarray(a, np.float32) for n, a in vars(frames).items()}
    return Frames(**cast(dict[str, NDArray[np.float32]], fields))


def _stages(model: Model, device: Device | None, *, resident: bool) -> Stages[Array]:
    if device:
        return GpuStages(model, device, resident=resident)
    return cast(Stages[Array], NumpyStages(model, np.float32))


def deformation_of(
    animator: Animator, frames: Frames[object], method: Method, tangents: bool = False
) -> tuple[int, Array, Deformation]:
    """For drawing: the number of instances, their joints, and what skins them."""
    stages: object = animator._stages  # noqa: SLF001
    assert isinstance(stages, GpuStages)
    instances = Instances(animator.model, stages)
    world = instances.world(frames.joint_transforms)
    weights = instances.morph_weights(frames.morph_weights)
    resolved = resolve_method(animator.model, method)
    return instances.count, world, stages.skinner.deformation(world, weights, resolved, tangents)
