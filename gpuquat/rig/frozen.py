"""Records whose arrays cannot be written to."""

from typing import TypeVar

import numpy as np

from gpuquat._arrays import Numbers

Array = TypeVar("Array", bound=Numbers)


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


class Frozen:
    """A base for frozen dataclasses: tables derived from them can be kept without going stale."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                read_only(value)
