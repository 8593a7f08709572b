"""Which way is up. Every `up` argument is read here, so that all take the same spellings."""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats
from gpuquat.rig import Model
from gpuquat.rig.checks import direction

UP = np.array([0.0, 1, 0])


def up_of(model: Model, up: str | ArrayLike | None = None, name: str = "up") -> Floats:
    """The caller's `up` as a unit vector; by default the model's, and +y if it has none."""
    return np.array(model.up or UP) if up is None else direction(name, up)


def nearest_axis(v: Floats) -> Floats:
    """The one of the six axis directions that is nearest to `v`."""
    return np.asarray(np.sign(v) * (np.arange(3) == abs(v).argmax()))
