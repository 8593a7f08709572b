"""The JSON of VRM's spring bones (0.x and 1.0) and node constraints, with three-vrm's defaults."""

# msgspec copies an empty list that is a default.
# ruff: noqa: RUF012

from typing import Literal

from msgspec import field

from gpuquat.formats.gltf.schema import Number, Record, Vec3


class ShapeJson(Record):
    offset: Vec3 = (0, 0, 0)
    radius: Number = 0
    tail: Vec3 = (0, 0, 0)
    normal: Vec3 = (0, 0, 1)
    inside: bool = False


class ShapeChoice(Record):
    sphere: ShapeJson | None = None
    capsule: ShapeJson | None = None
    plane: ShapeJson | None = None


class ExtendedCollider(Record):
    shape: ShapeChoice


class ColliderExtensions(Record):
    extended: ExtendedCollider | None = field(
        default=None, name="VRMC_springBone_extended_collider"
    )


class ColliderJson(Record):
    node: int = -1
    shape: ShapeChoice = field(default_factory=ShapeChoice)
    extensions: ColliderExtensions | None = None


class ColliderGroup(Record):
    colliders: list[int] = []


class JointJson(Record):
    node: int = -1
    hit_radius: Number = 0
    stiffness: Number = 1
    gravity_power: Number = 0
    gravity_dir: Vec3 = (0, -1, 0)
    drag_force: Number = 0.4


class SpringJson(Record):
    joints: list[JointJson] = []
    collider_groups: list[int] = []
    center: int | None = None


class SpringBones(Record):
    """VRMC_springBone."""

    colliders: list[ColliderJson] = []
    collider_groups: list[ColliderGroup] = []
    springs: list[SpringJson] = []


class Xyz(Record):
    x: Number = 0
    y: Number = 0
    z: Number = 0


class OldSphere(Record):
    offset: Xyz = field(default_factory=Xyz)
    radius: Number = 0


class OldColliderGroup(Record):
    node: int = -1
    colliders: list[OldSphere] = []


class OldBoneGroup(Record):
    bones: list[int] = []
    hit_radius: Number = 0
    stiffness: Number = field(default=1, name="stiffiness")  # So spelt in the specification.
    gravity_power: Number = 0
    gravity_dir: Xyz = field(default_factory=lambda: Xyz(y=-1))
    drag_force: Number = 0.4
    collider_groups: list[int] = []
    center: int | None = None


class SecondaryAnimation(Record):
    """The springs of VRM 0.x."""

    bone_groups: list[OldBoneGroup] = []
    collider_groups: list[OldColliderGroup] = []


class ConstraintJson(Record):
    source: int
    weight: Number = 1
    roll_axis: Literal["X", "Y", "Z"] = "X"
    aim_axis: Literal[
        "PositiveX", "NegativeX", "PositiveY", "NegativeY", "PositiveZ", "NegativeZ"
    ] = "PositiveX"


class ConstraintChoice(Record):
    roll: ConstraintJson | None = None
    aim: ConstraintJson | None = None
    rotation: ConstraintJson | None = None


class NodeConstraint(Record):
    """VRMC_node_constraint."""

    constraint: ConstraintChoice
