"""From glTF's nodes to a skeleton: which are joints, and the fixed transforms in between."""

from collections.abc import Iterable

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat._vectors import IDENTITY, unit
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.container import pick
from gpuquat.reference import compose, decompose
from gpuquat.rig import Skeleton, Skin
from gpuquat.rig.skeleton import distinct

# A matrix is decomposed only if the parts reproduce it to within float32 rounding.
_ROUNDING = 1e-6
_MOVING_PATHS = ("translation", "rotation", "scale")


class Nodes:
    """`shown` lists the default scene's nodes by index; `joints` maps nodes to the skeleton.

    `order` has all nodes, parents first.
    `local` is each node's matrix, and `fixed` that of the nodes between it and the joint above.
    `bones` are nodes that must be joints, even if no skin or clip uses them.
    """

    def __init__(self, gltf: schema.Gltf, bones: Iterable[int]) -> None:
        self._gltf = gltf
        self.parents = _parents(gltf.nodes)
        self.order = _descend(gltf.nodes, [n for n, up in enumerate(self.parents) if up < 0])
        if len(self.order) < len(gltf.nodes):
            trapped = min(set(range(len(gltf.nodes))) - set(self.order))
            raise FormatError(f"nodes[{trapped}] is in a cycle of children, or under one")
        self.shown = sorted(_descend(gltf.nodes, self._scene_roots()))
        animated = self._animated()
        wanted = self._choose_joints(animated) | dict.fromkeys(bones)

        self.local, parts = _local_transforms(gltf.nodes, animated)
        self._above = [-1] * len(gltf.nodes)
        self.fixed = np.tile(np.eye(4), (len(gltf.nodes), 1, 1))
        self._mirrors: list[bool] = (np.linalg.det(self.local) < 0).tolist()
        shown = set(self.shown)
        for node in self.order:
            parent = self.parents[node]
            self._mirrors[node] ^= parent >= 0 and self._mirrors[parent]
            if parent in wanted:
                self._above[node] = parent
            elif parent >= 0:
                self._above[node] = self._above[parent]
                self.fixed[node] = self.fixed[parent] @ self.local[parent]
            if node in shown and self._above[node] < 0 and self._has_rigid_mesh(node):
                wanted[node] = None
        finite = (
            abs(self.fixed @ self.local).max(axis=(1, 2), initial=0) <= np.finfo(np.float32).max
        )
        if not finite.all():
            raise FormatError(f"the transforms above nodes[{finite.argmin()}] overflow")

        self.joints: dict[int, int] = {}
        for node in wanted:  # In the skins' order, except that parents come before children.
            line = []
            while node >= 0 and node not in self.joints:
                line.append(node)
                node = self._above[node]
            for node in reversed(line):
                self.joints[node] = len(self.joints)
        nodes = list(self.joints)
        translations, rotations, scales, residues = (part[nodes] for part in parts)
        tips = np.array([schema.Extras.of(gltf.nodes[n].extras).gpuquat_tip for n in nodes], float)
        self.skeleton = Skeleton(
            distinct(gltf.nodes[node].name or f"node_{node}" for node in nodes),
            np.array([self.joints.get(self._above[node], -1) for node in nodes], np.int64),
            translations,
            rotations,
            scales,
            self.fixed[nodes] @ residues,
            tips if tips.any() else None,
        )

    def under(self, node: int) -> set[int]:
        """The node, and all below it."""
        return set(_descend(self._gltf.nodes, [node]))

    def mirrors(self, node: int) -> bool:
        """Whether the node's world transform at rest has a negative determinant."""
        return self._mirrors[node]

    def rigid_skin(self, node: int) -> Skin:
        if node in self.joints:
            return Skin(np.array([self.joints[node]]), np.eye(4)[None])
        return Skin(
            np.array([self.joints[self._above[node]]]),
            (self.fixed[node] @ self.local[node])[None],
        )

    def _scene_roots(self) -> list[int]:
        gltf = self._gltf
        if not gltf.scenes:
            return self.order
        number = gltf.scene or 0
        roots = pick(gltf.scenes, number, "scenes", "scene").nodes
        for root in roots:
            pick(gltf.nodes, root, "nodes", f"scenes[{number}]")
        return roots

    def _animated(self) -> set[int]:
        animated = set()
        for a, animation in enumerate(self._gltf.animations):
            for c, channel in enumerate(animation.channels):
                if (node := channel.target.node) is not None:
                    pick(self._gltf.nodes, node, "nodes", f"animations[{a}].channels[{c}]")
                    if channel.target.path in _MOVING_PATHS:
                        animated.add(node)
        return animated

    def _choose_joints(self, animated: set[int]) -> dict[int, None]:
        gltf, shown = self._gltf, set(self.shown)
        in_use = {gltf.nodes[node].skin for node in shown}
        wanted: dict[int, None] = {}
        for number, skin in enumerate(gltf.skins):
            for joint in skin.joints:
                pick(gltf.nodes, joint, "nodes", f"skins[{number}]")
            if number in in_use or shown.issuperset(skin.joints):
                wanted |= dict.fromkeys(skin.joints)
        if not wanted and all(gltf.nodes[node].mesh is None for node in shown):
            return dict.fromkeys(self.shown)
        # A skin may have joints outside the scene, and what moves above those counts too.
        relevant = shown | set(wanted)
        for node in reversed(self.order):
            if node in relevant:
                relevant.add(self.parents[node])
        return wanted | dict.fromkeys(sorted(animated & relevant))

    def _has_rigid_mesh(self, index: int) -> bool:
        node = self._gltf.nodes[index]
        if node.mesh is None:
            return False
        primitives = self._gltf.meshes[node.mesh].primitives
        return any(not is_skinned(node, primitive) for primitive in primitives)


def is_skinned(node: schema.GltfNode, primitive: schema.GltfPrimitive) -> bool:
    return node.skin is not None and "JOINTS_0" in primitive.attributes


def _parents(nodes: list[schema.GltfNode]) -> list[int]:
    parents = [-1] * len(nodes)
    for index, node in enumerate(nodes):
        for child in node.children:
            pick(nodes, child, "nodes", f"nodes[{index}].children")
            if parents[child] not in (-1, index):
                raise FormatError(
                    f"nodes[{child}] is a child of both nodes[{parents[child]}] and "
                    f"nodes[{index}]: nodes must form a tree, with no cycle"
                )
            parents[child] = index
    return parents


def _descend(nodes: list[schema.GltfNode], roots: list[int]) -> list[int]:
    """`roots` and all under them, each once, parents first."""
    found = list(dict.fromkeys(roots))
    seen = set(found)
    for node in found:
        fresh = [child for child in dict.fromkeys(nodes[node].children) if child not in seen]
        seen.update(fresh)
        found += fresh
    return found


def split_matrices(
    matrices: Floats,
) -> tuple[list[Floats], np.ndarray[tuple[int], np.dtype[np.bool_]]]:
    """Translations, rotations and scales, and whether they give each matrix back."""
    parts = decompose(matrices)
    error = abs(compose(*parts) - matrices)[:, :3, :3].max(axis=1)
    return list(parts), (error <= _ROUNDING * abs(parts[2])).all(axis=1)


def _local_transforms(
    nodes: list[schema.GltfNode], animated: set[int]
) -> tuple[Floats, list[Floats]]:
    """Each node's matrix; and its translation, rotation, scale, and what those cannot express."""
    translations = np.array([node.translation for node in nodes], float).reshape(-1, 3)
    rotations = unit(np.array([node.rotation for node in nodes], float).reshape(-1, 4))
    scales = np.array([node.scale for node in nodes], float).reshape(-1, 3)
    if np.isnan(rotations).any():
        raise FormatError(f"nodes[{np.isnan(rotations[:, 0]).argmax()}].rotation is zero")
    local = compose(translations, rotations, scales)
    residues = np.tile(np.eye(4), (len(nodes), 1, 1))

    # An identity matrix beside a translation or rotation is an exporter's default, not a choice.
    identity = np.eye(4).ravel().tolist()
    given = [n for n, node in enumerate(nodes) if node.matrix not in (None, identity)]
    local[given, :3] = np.array([nodes[n].matrix for n in given], float).reshape(-1, 4, 4).mT[:, :3]
    parts, exact = split_matrices(local[given])
    for node, *trs, is_exact in zip(given, *parts, exact, strict=True):
        if not is_exact and (node not in animated or np.isnan(trs[0]).any()):
            residues[node], trs = local[node], [np.zeros(3), np.array(IDENTITY), np.ones(3)]
        translations[node], rotations[node], scales[node] = trs
    return local, [translations, rotations, scales, residues]
