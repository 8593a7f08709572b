"""Animating a model in NumPy."""

from numpy.typing import ArrayLike

from gpuquat._arrays import Floats
from gpuquat._docs import documented
from gpuquat.playback.player import Player
from gpuquat.reference.stages import NumpyStages
from gpuquat.rig import Clips, Frames, Method, Model
from gpuquat.rig.model import check_model


@documented
class Animator(Player[Floats]):
    """The twin of `gpuquat.Animator`, which computes in float64 and gives NumPy arrays.

    Parameters
    ----------
    model : Model
        The model to animate.

    Examples
    --------
    >>> animator = gq.reference.Animator(gq.demo_character(low_poly=True))
    >>> animator.evaluate("Walk", 0.5).positions.dtype
    dtype('float64')
    """

    def __init__(self, model: Model) -> None:
        check_model(model)
        super().__init__(model, NumpyStages(model))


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
) -> Frames[Floats]:
    """Play a clip at some times, and get the skinned vertices as NumPy arrays of float64.

    Parameters
    ----------
    {model}{playback}{method}{attributes}

    Returns
    -------
    Frames
        One frame for each time, in world space.

    Examples
    --------
    >>> model = gq.demo_character(low_poly=True)
    >>> frames = gq.reference.animate(model, "Walk", np.arange(30) / 30, loop=True)
    >>> frames.positions.shape == (30, len(model.positions), 3)
    True
    """
    return Animator(model).evaluate(
        clip, times, method=method, normals=normals, tangents=tangents, loop=loop
    )
