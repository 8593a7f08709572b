"""What to draw."""

import math
from dataclasses import dataclass

from gpuquat._arrays import one_of
from gpuquat._docs import documented
from gpuquat.rig import Method
from gpuquat.rig.pose import METHODS


@documented
@dataclass(frozen=True, kw_only=True)
class Style:
    """What a `Renderer` draws, and how.

    Parameters
    ----------
    method : {"auto", "lbs", "dqs"}, optional
        How to skin, as in `animate`. By default it is as the file says.
    skeleton : bool, optional
        Whether to draw the bones over the mesh. A model with no mesh always shows them.
    wireframe : bool, optional
        Whether to outline the faces.
    weights : str or int, optional
        A joint whose skin weights are shown as a heat map.
    ground : bool, optional
        Whether to draw the ground, as it is by default. It hides whatever sinks below it.
    ground_height : float, optional
        Its height along the camera's `world_up`. By default it is where the model stands.
    shadows : bool, optional
        Whether the sun casts shadows, as it does by default.
    background : 3 floats, optional
        An sRGB colour, with each part from 0 to 1.

    Examples
    --------
    >>> renderer = gq.Renderer(gq.demo_character(low_poly=True), size=(64, 64))
    >>> style = gq.Style(skeleton=True, background=(0, 0, 0))
    >>> renderer.render("Walk", style=style).color[0, 0].tolist()
    [0, 0, 0]
    """

    method: Method = "auto"
    skeleton: bool = False
    wireframe: bool = False
    weights: str | int | None = None
    ground: bool = True
    ground_height: float | None = None
    shadows: bool = True
    background: tuple[float, float, float] = (0.91, 0.92, 0.94)

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        if len(self.background) != 3 or not all(0 <= part <= 1 for part in self.background):
            raise ValueError(f"background must be three numbers from 0 to 1, got {self.background}")
        if not math.isfinite(self.ground_height or 0):
            raise ValueError(f"ground_height must be finite, got {self.ground_height}")
