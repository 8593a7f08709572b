"""Animating a model on a device."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquat import gl
from gpuquat._docs import documented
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


@documented
class Animator(Player[GpuArray]):
    """A model on a device, ready to be animated many times.

    The model is uploaded once, and each result stays on the device as a `GpuArray`. `evaluate` and
    `blend` go from clips to vertices. `sample`, the IK solvers, `joint_transforms` and `skin` are
    their stages, so that you can put your own work in between. N is the number of frames, or of
    instances in a crowd, and the number of dispatches does not depend on it.

    Where the NumPy reference stands in for the default device, the results are NumPy arrays.

    Parameters
    ----------
    model : Model
        The model to animate.
    device : Device, optional
        Where to compute. By default it is `default_device()`.

    Examples
    --------
    >>> animator = gq.Animator(gq.demo_character(low_poly=True))
    >>> crowd = animator.blend([gq.Layer("Walk", np.linspace(0, 1, 100))], vertices=False)
    >>> crowd.joint_transforms.numpy().shape
    (100, 18, 4, 4)
    """

    def __init__(self, model: Model, *, device: Device | None = None) -> None:
        check_model(model)
        self._device = gl.choose_device(device)
        stages = _stages(model, self._device, resident=True)
        super().__init__(model, cast(Stages[GpuArray], stages))

    @property
    def device(self) -> Device | None:
        """The device that it runs on, or None where the NumPy reference stands in."""
        return self._device


@documented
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
    """Play a clip at some times, and get the skinned vertices as NumPy arrays.

    To play one model many times, or to keep the results on the device, make an `Animator`.

    Parameters
    ----------
    {model}{playback}{method}{attributes}{device}

    Returns
    -------
    Frames
        One frame for each time, in world space.

    Examples
    --------
    >>> model = gq.demo_character(low_poly=True)
    >>> frames = gq.animate(model, "Walk", np.arange(30) / 30, loop=True)
    >>> frames.positions.shape == (30, len(model.positions), 3)
    True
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
