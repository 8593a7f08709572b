"""Animating a model in NumPy."""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats
from gpuquat.reference._runtime import Runtime
from gpuquat.reference._stages import NumpyStages
from gpuquat.rig import Clips, Frames, Method, Model, Pose
from gpuquat.rig.model import check_model


class Animator(Runtime):
    """The twin of `gpuquat.Animator`, whose arrays are NumPy's float64."""

    def __init__(self, model: Model) -> None:
        check_model(model)
        super().__init__(model, NumpyStages(model))


def animate(
    model: Model,
    clip: Clips,
    times: ArrayLike = 0.0,
    *,
    method: Method = "lbs",
    normals: bool = False,
    loop: bool = False,
) -> Frames:
    """Play `clip` at `times`."""
    return Animator(model).evaluate(clip, times, method=method, normals=normals, loop=loop)


def rest_transforms(model: Model) -> Floats:
    """The world transforms (J, 4, 4) of the rest pose."""
    return np.asarray(Animator(model).joint_transforms(Pose())[0])
