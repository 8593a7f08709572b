"""A VRM's spring bones and node constraints. Whatever is damaged is left out, with a warning."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np

from gpuquat._arrays import Floats, named_axis
from gpuquat._vectors import unit
from gpuquat.formats.gltf import dynamics_schema as vrm
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.nodes import Nodes
from gpuquat.formats.limits import Budget
from gpuquat.rig.dynamics import MODEL_SPACE, Collider, Constraint, Dynamics, SpringJoint

T = TypeVar("T")

# In metres: VRM 0.x gives a last bone a tail of this length.
_LEAF_TAIL = 0.07


def read_dynamics(
    gltf: schema.Gltf, bones: Iterable[int], budget: Budget, warn: Callable[[str], None]
) -> tuple[Nodes, Dynamics]:
    """The file's nodes and dynamics. A node that these rotate is a joint, even if in no skin."""
    nodes = Nodes(gltf, bones)
    reader = _DynamicsReader(gltf, nodes, budget, warn)
    by_node = Dynamics(tuple(reader.springs()), tuple(reader.constraints()))
    wanted = {*by_node.joints, *(constraint.source for constraint in by_node.constraints)}
    if not wanted <= nodes.joints.keys():
        nodes = Nodes(gltf, [*nodes.joints, *sorted(wanted)])

    def carrier(node: int) -> int:
        while node >= 0 and node not in nodes.joints:
            node = nodes.parents[node]
        return nodes.joints.get(node, MODEL_SPACE)

    def attached(collider: Collider) -> Collider:
        if (node := collider.joint) not in nodes.joints:
            collider = collider.transformed(nodes.fixed[node] @ nodes.local[node])
        return collider._replace(joint=carrier(node))

    # Inertia is the same in any two spaces that move together, so a center's joint serves.
    springs = tuple(
        s._replace(joint=carrier(s.joint), center=None if s.center is None else carrier(s.center))
        for s in by_node.with_colliders(attached).springs
    )
    constraints = tuple(
        c._replace(joint=carrier(c.joint), source=carrier(c.source)) for c in by_node.constraints
    )
    return nodes, Dynamics(springs, constraints)


class _DynamicsReader:
    """Its records hold the indices of nodes where a rig's hold those of joints."""

    def __init__(
        self, gltf: schema.Gltf, nodes: Nodes, budget: Budget, warn: Callable[[str], None]
    ) -> None:
        self._gltf, self._nodes, self._budget, self._warn = gltf, nodes, budget, warn
        self._indices = range(len(gltf.nodes))

    def springs(self) -> Iterable[SpringJoint]:
        """Where a node is listed twice, its last settings count."""
        extensions = self._gltf.extensions
        if new := self._parsed(extensions, "VRMC_springBone", vrm.SpringBones):
            return {spring.joint: spring for spring in self._new_springs(new)}.values()
        root = extensions.get("VRM") if isinstance(extensions, dict) else None
        if old := self._parsed(root, "secondaryAnimation", vrm.SecondaryAnimation):
            return {spring.joint: spring for spring in self._old_springs(old)}.values()
        return ()

    def constraints(self) -> Iterator[Constraint]:
        for index, node in enumerate(self._gltf.nodes):
            if not (
                json := self._parsed(node.extensions, "VRMC_node_constraint", vrm.NodeConstraint)
            ):
                continue
            for kind in ("roll", "aim", "rotation"):
                if given := getattr(json.constraint, kind):
                    aim = given.aim_axis.replace("Positive", "").replace("Negative", "-")
                    axis = named_axis("axis", aim if kind == "aim" else given.roll_axis)
                    for source in self._picked(self._indices, [given.source], "node"):
                        yield Constraint(index, kind, source, axis, min(max(given.weight, 0), 1))
                    break

    def _new_springs(self, json: vrm.SpringBones) -> Iterator[SpringJoint]:
        shapes = [self._collider(collider) for collider in json.colliders]
        groups = [
            [shape for shape in self._picked(shapes, group.colliders, "collider") if shape]
            for group in json.collider_groups
        ]
        for spring in json.springs:
            colliders = self._colliders(groups, spring.collider_groups)
            for head, end in itertools.pairwise(spring.joints):
                if (tail := self._position(end.node, head.node)) is not None:
                    yield self._spring(head.node, tail, head, colliders, spring.center)

    def _old_springs(self, json: vrm.SecondaryAnimation) -> Iterator[SpringJoint]:
        groups = [
            [
                Collider(node, "outside", center, center, sphere.radius)
                for node in self._picked(self._indices, [group.node], "node")
                for sphere in group.colliders
                # These offsets are in Unity's axes.
                for center in [np.array([sphere.offset.x, sphere.offset.y, -sphere.offset.z])]
            ]
            for group in json.collider_groups
        ]
        nodes, local = self._gltf.nodes, self._nodes.local
        visible = {*self._nodes.joints, *(group.node for group in json.collider_groups)}
        for group in json.bone_groups:
            colliders = self._colliders(groups, group.collider_groups)
            # Unity's exporters write a bone that has been deleted as -1.
            for root in self._picked(self._indices, [b for b in group.bones if b != -1], "node"):
                self._budget.spend("objects", len(swaying := self._nodes.under(root)), "a spring")
                for node in sorted(swaying):
                    if children := nodes[node].children:
                        tail = local[children[0], :3, 3]
                    elif node in visible or nodes[node].mesh is not None:
                        tail = _LEAF_TAIL * unit(local[node, :3, 3], 0.0)
                    else:
                        continue
                    yield self._spring(node, tail, group, colliders, group.center)

    def _spring(
        self,
        node: int,
        tail: Floats,
        json: vrm.JointJson | vrm.OldBoneGroup,
        colliders: tuple[Collider, ...],
        center: int | None,
    ) -> SpringJoint:
        self._budget.spend("objects", len(colliders), "a spring's list of colliders")
        down = json.gravity_dir
        gravity = json.gravity_power * np.array(
            (down.x, down.y, down.z) if isinstance(down, vrm.Xyz) else down, float
        )
        drag = min(max(json.drag_force, 0), 1)
        if center == -1 or (
            center is not None and not self._picked(self._indices, [center], "node")
        ):
            center = None
        return SpringJoint(
            node, tail, json.stiffness, drag, gravity, json.hit_radius, colliders, center
        )

    def _collider(self, json: vrm.ColliderJson) -> Collider | None:
        choice = ((json.extensions and json.extensions.extended) or json).shape
        if (shape := choice.sphere or choice.capsule or choice.plane) is None:
            self._warn("a spring collider has no shape, and is left out")
        elif self._picked(self._indices, [json.node], "node"):
            start = np.array(shape.offset, float)
            if shape is choice.plane:
                return Collider(json.node, "plane", start, np.array(shape.normal, float), 0)
            end = start if shape is choice.sphere else np.array(shape.tail, float)
            return Collider(
                json.node, "inside" if shape.inside else "outside", start, end, shape.radius
            )
        return None

    def _colliders(self, groups: list[list[Collider]], chosen: list[int]) -> tuple[Collider, ...]:
        picked = self._picked(groups, chosen, "collider group")
        self._budget.spend("objects", sum(map(len, picked)), "a spring's list of colliders")
        return tuple(collider for group in picked for collider in group)

    def _position(self, node: int, head: int) -> Floats | None:
        """Where `node` is in the axes of `head`, which must be above it."""
        matrix, above = np.eye(4), node
        while above in self._indices:
            self._budget.spend("objects", 1, "a spring")
            matrix, above = self._nodes.local[above] @ matrix, self._nodes.parents[above]
            if above == head >= 0:
                return np.array(matrix[:3, 3])
        self._warn(f"a spring's nodes[{node}] is not under its nodes[{head}], which will not swing")
        return None

    def _picked(self, items: Sequence[T], indices: list[int], what: str) -> list[T]:
        if missing := [index for index in indices if not 0 <= index < len(items)]:
            self._warn(f"a spring or a constraint uses {what} {missing[0]}, which does not exist")
        return [items[index] for index in indices if 0 <= index < len(items)]

    def _parsed(self, parent: Any, key: str, kind: type[T]) -> T | None:
        if not isinstance(parent, dict) or parent.get(key) is None:
            return None
        try:
            return msgspec.convert(parent[key], kind, strict=False)
        except msgspec.ValidationError as error:
            self._warn(f"{key} is damaged, and is not played: {error}")
            return None
