"""What a back end does for springs and node constraints."""

from collections.abc import Mapping
from typing import Protocol, TypeVar

from gpuquat._arrays import Numbers
from gpuquat.rig import Pose

A = TypeVar("A")


class SpringStage(Protocol[A]):
    """Each method runs one pass of `spring_layout`, and gives all the pose's rotations."""

    def upload(self, tables: Mapping[str, Numbers]) -> dict[str, A]: ...

    def constrain(self, count: int, pose: Pose[A], tables: Mapping[str, A]) -> A: ...

    def swing(
        self, count: int, pose: Pose[A], tables: Mapping[str, A], inputs: Mapping[str, A], dt: float
    ) -> tuple[A, A]:
        """Also the new tails. `inputs` are "transforms", "restart" and "tails".

        Tails are (count, springs, 2, 4): a position and 1, and then the last step. All zeros stand
        for a spring at rest. If `dt` is 0 they do not move.
        """
