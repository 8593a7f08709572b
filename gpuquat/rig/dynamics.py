"""The joints that other joints drive: spring bones and node constraints, as VRM defines them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import cofactors, handedness

# In place of a joint: the model's own space, which only an instance's transform moves.
MODEL_SPACE = -1


class Collider(NamedTuple):
    """A capsule from `start` to `end`, which is a sphere if they are equal, or a plane.

    A plane passes through `start`, and `end` is its normal. Both are in the axes of `joint`.
    """

    joint: int
    kind: Literal["outside", "inside", "plane"]  # A spring stays outside a capsule, or inside it.
    start: Floats
    end: Floats
    radius: float

    def transformed(self, matrix: Floats) -> "Collider":
        """In other axes, given by this (4, 4). The radius stays."""
        linear, shift = matrix[:3, :3], matrix[:3, 3]
        end = linear @ self.end + shift
        if self.kind == "plane":
            end = handedness(linear) * cofactors(linear) @ self.end
        return self._replace(start=linear @ self.start + shift, end=end)


class SpringJoint(NamedTuple):
    """A joint that swings to point at a simulated tail.

    Radii and forces are in the model's units: as in VRM, the scales of joints do not change them.
    """

    joint: int
    tail: Floats  # In the joint's own axes.
    stiffness: float  # Lengths per second.
    drag: float  # The fraction of its speed that the tail loses in a step.
    gravity: Floats  # Lengths per second, in the world's axes.
    radius: float
    colliders: tuple[Collider, ...] = ()
    center: int | None = None  # Inertia is measured relative to this joint, or else to the world.
    follows_pose: bool = False  # Whether it is pulled to the pose's rotation, not the rest pose's.


class Constraint(NamedTuple):
    """`joint` copies the rotation of `source` or its roll about `axis`, or aims `axis` at it."""

    joint: int
    kind: Literal["rotation", "roll", "aim"]
    source: int
    axis: Floats
    weight: float


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A rig's springs and constraints. It is false if there are none."""

    springs: tuple[SpringJoint, ...] = ()
    constraints: tuple[Constraint, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.springs or self.constraints)

    def __add__(self, other: "Dynamics") -> "Dynamics":
        return Dynamics(self.springs + other.springs, self.constraints + other.constraints)

    @property
    def joints(self) -> list[int]:
        """The joints that are driven, in rising order."""
        return sorted({s.joint for s in self.springs} | {c.joint for c in self.constraints})

    def scaled(self, factor: float) -> "Dynamics":
        """For a rig whose translations and vertices are all multiplied by `factor`."""
        points = self.with_colliders(
            lambda c: c._replace(start=factor * c.start, end=factor * c.end)
        )
        return points.with_springs(lambda s: s._replace(tail=factor * s.tail)).resized(factor)

    def placed(self, matrix: Floats) -> "Dynamics":
        """For a rig whose roots are moved by this (4, 4) within a world that keeps its down."""
        moved = self.with_colliders(
            lambda c: c.transformed(matrix) if c.joint == MODEL_SPACE else c
        )
        return moved.resized(float(np.cbrt(abs(np.linalg.det(matrix[:3, :3])))))

    def rotated(self, rotation: Floats) -> "Dynamics":
        """For a rig whose whole world, gravity included, is rotated by this (4, 4) rotation."""
        return self.placed(rotation).with_springs(
            lambda s: s._replace(gravity=rotation[:3, :3] @ s.gravity)
        )

    def shifted(self, first: int) -> "Dynamics":
        """For a rig whose joints are numbered from `first`."""

        def index(joint: int) -> int:
            return joint if joint == MODEL_SPACE else joint + first

        springs = tuple(
            s._replace(joint=s.joint + first, center=None if s.center is None else index(s.center))
            for s in self.with_colliders(lambda c: c._replace(joint=index(c.joint))).springs
        )
        constraints = tuple(
            c._replace(joint=c.joint + first, source=c.source + first) for c in self.constraints
        )
        return Dynamics(springs, constraints)

    def resized(self, factor: float) -> "Dynamics":
        """With radii and forces multiplied, and all points as they are."""
        return self.with_colliders(lambda c: c._replace(radius=factor * c.radius)).with_springs(
            lambda s: s._replace(
                stiffness=factor * s.stiffness, gravity=factor * s.gravity, radius=factor * s.radius
            )
        )

    def with_springs(self, edit: Callable[[SpringJoint], SpringJoint]) -> "Dynamics":
        return Dynamics(tuple(map(edit, self.springs)), self.constraints)

    def with_colliders(self, edit: Callable[[Collider], Collider]) -> "Dynamics":
        return self.with_springs(lambda s: s._replace(colliders=tuple(map(edit, s.colliders))))
