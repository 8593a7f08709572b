"""What a back end does for a `Player`."""

from collections.abc import Mapping
from typing import Any, Protocol

from gpuquat._arrays import Floats, Ints
from gpuquat.playback.schedule import Schedule
from gpuquat.rig import Method, Model, Pose


class Stages(Protocol):
    """Arguments come checked, with a first axis of 1 or `count`; results have one of `count`."""

    def for_model(self, model: Model) -> "Stages": ...

    def array(self, values: object, name: str) -> Any:
        """The caller's values, as this back end takes them."""

    def sample(self, schedule: Schedule) -> Pose: ...

    def joint_transforms(self, count: int, pose: Pose, transforms: Any) -> Any: ...

    def palette(self, world: Any, method: Method) -> Any: ...

    def skin(
        self, count: int, world: Any, morph_weights: Any, method: Method, normals: bool
    ) -> tuple[Any, Any]: ...

    def solve(
        self,
        count: int,
        solver: str,
        pose: Pose,
        world: Any,
        chain: tuple[int, ...],
        goals: Mapping[str, Any],
    ) -> Any:
        """All the rotations, with those of `chain` from the IK solver "two_bone" or "aim"."""

    def laps(self, clips: Ints, loops: Floats) -> Floats:
        """Where each clip's root motion has got to after whole `loops`, as (N, 4, 4)."""
