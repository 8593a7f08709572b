"""Animating a model in NumPy."""

from numpy.typing import ArrayLike

from gpuquat._arrays import Floats
from gpuquat.playback.player import Player
from gpuquat.reference.stages import NumpyStages
from gpuquat.rig import Clips, Frames, Method, Model
from gpuquat.rig.model import check_model


class Animator(Player[Floats]):
    """The twin of `gpuquat.Animator`, whose arrays are NumPy's float64."""

    def __init__(self, model: Model) -> None:
        check_model(model)
        super().__init__(model, NumpyStages(model))


def animate(
    model: Model,
    clip: Clips,
    times: ArrayLike = 0.0,
    *,
    method: Method = "auto",
    normals: bool = False,
    tangents: bool = False,
    loop: bool = False,
) -> Frames[Floats]:
    """Play `clip` at `times`."""
    return Animator(model).evaluate(
        clip, times, method=method, normals=normals, tangents=tangents, loop=loop
    )
