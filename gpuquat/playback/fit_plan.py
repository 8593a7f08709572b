"""What a back end needs in order to fit a skeleton to joint positions."""

from typing import NamedTuple, Protocol, TypeVar

from gpuquat._arrays import Floats, Ints

A = TypeVar("A")

# A target with less than this fraction of its frame's greatest weight is doubtful, as an occluded
# joint from a pose estimator is. The targets below it then have a say in its parent's rotation.
DOUBTFUL = 0.1
# A sine. Children as nearly in line as this, like a twist bone and an elbow, show no twist.
IN_LINE = 0.1
# Sines of an elbow's or a knee's bend. Under the first, 1 cm of noise would decide the plane of
# the bend. From the second on, that plane alone gives the twist.
STRAIGHT, BENT = 0.07, 0.3
# A limb that seems twisted by more than this many radians, while the sine of its bend is under
# this, is a knee or an elbow that is overextended.
OVEREXTENDED = 2.2, 0.6


class Twist(NamedTuple):
    """Where a bone's twist comes from. Vectors are of unit length, and in the joint's fit space."""

    pair: tuple[int, int]  # Two targets, such as elbow and wrist; -1 for one that is not given.
    bone: Floats
    side: Floats  # Across the bone: where the pair's second lies from its first, with no twist.
    neutral: Floats  # The bone's direction in a T-pose, from which a swing adds no twist.
    sideways: float  # The part of the pair's direction that lies along the hinge, at rest.
    fraction: float  # How much of the twist this joint takes.
    lengths: tuple[float, float]  # A limb's upper and lower bone; zero for the spine.


class FitStep(NamedTuple):
    """One joint to solve. Its *fit space* is its parent's space, moved to the joint at rest."""

    joint: int
    parent: int  # Its place in the level before, or -1.
    link: Floats  # (4, 4), from its fit space to that of `parent` once rotated, or to the world.
    is_free: bool  # Whether it translates as well, as the hips do.
    target: int  # Its own, or -1.
    # The targets below it, depth first. Trusting one skips on to its entry in `skips`.
    effectors: Ints  # (E,)
    skips: Ints  # (E,)
    vectors: Floats  # (E, 3), at rest in the fit space
    priorities: Floats  # (E,), factors of their weights
    twist: Twist | None

    @property
    def is_limb(self) -> bool:
        return self.twist is not None and self.twist.lengths[0] > 0


class FitPlan(NamedTuple):
    """The joints to solve, level by level from the root, and the pose (J, ...) they start in.

    In each level, the limbs come first.
    """

    levels: list[list[FitStep]]
    translations: Floats
    rotations: Floats


class FitStage(Protocol[A]):
    def solve(
        self, count: int, plan: FitPlan, targets: A, weights: A, sequence: bool
    ) -> tuple[A, A]:
        """The local translations and rotations of all joints."""
