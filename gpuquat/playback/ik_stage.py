"""What a back end does for inverse kinematics."""

from collections.abc import Mapping
from typing import Protocol, TypeVar

from gpuquat.rig import Pose

A = TypeVar("A")


class IkStage(Protocol[A]):
    def solve(
        self,
        count: int,
        solver: str,
        pose: Pose[A],
        world: A,
        chain: tuple[int, ...],
        goals: Mapping[str, A],
    ) -> A:
        """All the rotations, with those of `chain` from the IK solver "two_bone" or "aim"."""
