"""Records whose arrays cannot be written to."""

import numpy as np


class Frozen:
    """A base for frozen dataclasses: tables derived from them can be kept without going stale."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
