"""Animating a model on a device."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import gl
from gpuquat.animation.stages import GpuStages
from gpuquat.gl import Device
from gpuquat.playback.player import Player
from gpuquat.playback.stages import Stages
from gpuquat.reference.stages import NumpyStages
from gpuquat.rig import Clips, Frames, Method, Model
from gpuquat.rig.model import check_model


class Animator(Player):
    """A model on a device. It is uploaded once; results stay there, as `GpuArray`s.

    `evaluate` and `blend` go from clips to vertices. `sample`, `two_bone_ik`, `aim_ik`,
    `joint_transforms` and `skin` are their stages, for putting your own work in between. The
    number of dispatches does not depend on the number of instances.

    Where the NumPy reference stands in for the default device, results are NumPy arrays.
    """

    def __init__(self, model: Model, *, device: Device | None = None) -> None:
        check_model(model)
        self._device = gl.choose_device(device)
        super().__init__(model, _stages(model, self._device, resident=True))

    @property
    def device(self) -> Device | None:
        return self._device


def animate(
    model: Model,
    clip: Clips,
    times: ArrayLike = 0.0,
    *,
    method: Method = "lbs",
    normals: bool = False,
    loop: bool = False,
    device: Device | None = None,
) -> Frames:
    """Play `clip` (a name, an index, or None for the rest pose) at `times` (F,), as NumPy arrays.

    Times outside the clip are clamped, unless `loop` is set. `method` is "lbs" for linear blend,
    as glTF prescribes, or "dqs" for dual quaternions. One time gives one frame: (1, V, 3).
    """
    check_model(model)
    runtime = Player(model, _stages(model, gl.choose_device(device, [times]), resident=False))
    frames = runtime.evaluate(clip, times, method=method, normals=normals, loop=loop)
    return dataclasses.replace(
        frames,
        joint_transforms=np.asarray(frames.joint_transforms, np.float32),
        morph_weights=np.asarray(frames.morph_weights, np.float32),
    )


def _stages(model: Model, device: Device | None, *, resident: bool) -> Stages:
    return GpuStages(model, device, resident=resident) if device else NumpyStages(model, np.float32)
