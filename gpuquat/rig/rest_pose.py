"""The pose in which a model stands when no clip plays."""

import functools
from dataclasses import dataclass
from typing import Any

from gpuquat._arrays import Floats
from gpuquat.rig.pose import Pose


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RestPose(Pose):
    """A pose that also knows the fixed transforms between its joints.

    Without them the same numbers would stand elsewhere, so `Model.from_arrays` takes them along.
    """

    # In a slot, so that `vars` gives what it gives for any other pose.
    __slots__ = ("offsets",)
    offsets: Floats  # (J, 4, 4)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(RestPose, offsets=self.offsets, **vars(self)), ()
