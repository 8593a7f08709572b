"""What a `Renderer` gives, and making it from a framebuffer's pixels."""

from dataclasses import dataclass
from typing import Never, cast

import numpy as np
from numpy.typing import NDArray

from gpuquat._docs import documented

# Typed as present, so that whoever asked for an array need not prove it to a type checker.
ABSENT = cast("NDArray[Never]", None)


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Picture:
    """The arrays that `Renderer.render` gives, top row first. Those not asked for are None.

    Depth, normals and the mask show what is visible of the model at the middle of each pixel, and
    are 0 elsewhere.

    Attributes
    ----------
    color : ndarray, (H, W, 3) uint8
        The antialiased picture, in sRGB.
    depth : ndarray, (H, W) float32
        The distance along the camera's axis.
    normals : ndarray, (H, W, 3) float32
        Unit normals in world space, before any normal map.
    mask : ndarray, (H, W) bool
        Where the model is.
    alpha : ndarray, (H, W) float32
        How much of each pixel is covered, from 0 to 1. `color` is not multiplied by it.

    Examples
    --------
    >>> renderer = gq.Renderer(gq.demo_character(low_poly=True), size=(64, 48))
    >>> renderer.render("Walk", depth=True)
    Picture(color=(48, 64, 3), depth=(48, 64))
    """

    color: NDArray[np.uint8]
    depth: NDArray[np.float32] = ABSENT
    normals: NDArray[np.float32] = ABSENT
    mask: NDArray[np.bool_] = ABSENT
    alpha: NDArray[np.float32] = ABSENT

    def __repr__(self) -> str:
        arrays = [
            f"{name}={array.shape}" for name, array in vars(self).items() if array is not None
        ]
        return f"Picture({', '.join(arrays)})"
