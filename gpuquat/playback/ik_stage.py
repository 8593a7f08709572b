"""What a back end does for inverse kinematics."""

from collections.abc import Mapping
from typing import Protocol, TypeVar

from gpuquat.rig import Pose

A = TypeVar("A")

# With `chain_iterations`, this keeps a shader's loops within `gl.traits.MAX_ITERATIONS`.
LONGEST_CHAIN = 128


def chain_iterations(bones: int) -> int:
    """The most steps that "chain" takes towards the target. A long chain is slow to straighten."""
    return min(48 + 10 * bones, 12_000 // bones)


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
        """All the rotations, with those of `chain` from the solver "two_bone", "aim" or "chain"."""
