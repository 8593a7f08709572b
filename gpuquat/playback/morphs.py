"""Which morph targets can have any weight, known without reading weights back from a device."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpuquat.playback.caching import cached_per_model
from gpuquat.rig import Model, channels_of

Flags: TypeAlias = NDArray[np.bool_]


@cached_per_model
def animated_morphs(model: Model) -> Flags:
    """(M,): the targets that the rest pose or any clip gives a weight."""
    animated = np.asarray(model.morph_weights != 0)
    for clip in model.clips:
        for channel in channels_of(clip):
            if channel.path == "weight":
                animated[channel.target] |= channel.values.any()
    return animated
