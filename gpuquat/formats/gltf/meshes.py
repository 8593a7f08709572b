"""The scene's meshes, each with its skin and its morph weights."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.container import pick
from gpuquat.formats.gltf.document import Document
from gpuquat.formats.gltf.nodes import Nodes, is_skinned
from gpuquat.formats.gltf.primitives import read_primitive
from gpuquat.formats.limits import surface_bytes
from gpuquat.rig import Mesh, Primitive, Skin
from gpuquat.rig.building import MAX_MORPH_TARGETS


class MeshReader:
    """`morphs` maps each node to the morph weights that are its own."""

    def __init__(self, document: Document, nodes: Nodes) -> None:
        self._document, self._nodes = document, nodes
        self.meshes: list[Mesh] = []
        self.morphs: dict[int, range] = {}
        self.morph_names: list[str] = []
        self.morph_weights: list[float] = []
        for index in nodes.shown:
            if (node := document.gltf.nodes[index]).mesh is not None:
                self._add(index, node, node.mesh)
        primitives = [primitive for mesh in self.meshes for primitive in mesh.primitives]
        width = max((p.weights.shape[1] for p in primitives if p.weights is not None), default=1)
        size = surface_bytes(sum(len(p.positions) for p in primitives), width)
        document.budget.spend("memory_bytes", size, "the scene")

    def _add(self, index: int, node: schema.GltfNode, number: int) -> None:
        source = self._document.gltf.meshes[number]
        name = node.name or source.name or f"mesh_{number}"
        morphs = self.morphs[index] = self._add_morphs(node, source, name)
        for skinned, run in runs(node, source):
            skin = (
                self._skin(node.skin or 0, f"nodes[{index}]")
                if skinned
                else self._nodes.rigid_skin(index)
            )
            joint_count = len(skin.joints) if skinned else None
            primitives = tuple(
                self._primitive(
                    source.primitives[n],
                    f"meshes[{number}].primitives[{n}]",
                    joint_count,
                    len(morphs),
                )
                for n in run
            )
            self.meshes.append(
                Mesh(name, primitives, skin, morphs, skinned and self._nodes.mirrors(index))
            )

    def _primitive(
        self, source: schema.GltfPrimitive, where: str, joint_count: int | None, morph_count: int
    ) -> Primitive:
        document = self._document
        read = functools.partial(read_primitive, document, source, where, joint_count, morph_count)
        primitive = document.once((where, joint_count), read)
        # Each instance of a mesh has its own copy of the vertices.
        document.budget.spend("vertices", len(primitive.positions), where)
        morph_bytes = 0 if primitive.morph_positions is None else primitive.morph_positions.nbytes
        document.budget.spend("memory_bytes", primitive.indices.nbytes + morph_bytes, where)
        return primitive

    def _add_morphs(self, node: schema.GltfNode, source: schema.GltfMesh, name: str) -> range:
        count = max((len(primitive.targets) for primitive in source.primitives), default=0)
        if count > MAX_MORPH_TARGETS:
            raise LimitError(
                f"meshes[{node.mesh}] has {count:,} morph targets; "
                f"the most is {MAX_MORPH_TARGETS:,}"
            )
        self._document.budget.spend("objects", count, "the morph targets")
        read_extras = functools.partial(schema.Extras.of, source.extras)
        names = self._document.once(("extras", node.mesh), read_extras).target_names
        weights = node.weights or source.weights
        for n in range(count):
            self.morph_names.append(names[n] if n < len(names) and names[n] else f"{name}_{n}")
            self.morph_weights.append(weights[n] if n < len(weights) else 0.0)
        return range(len(self.morph_names) - count, len(self.morph_names))

    def _skin(self, number: int, where: str) -> Skin:
        source = pick(self._document.gltf.skins, number, "skins", where)

        def read() -> Skin:
            joints = np.array([self._nodes.joints[node] for node in source.joints])
            return Skin(joints, read_inverse_binds(self._document, number))

        return self._document.once(("skin", number), read)


def runs(node: schema.GltfNode, mesh: schema.GltfMesh) -> Iterator[tuple[bool, list[int]]]:
    """One for each `Mesh` that a node gives: whether it is skinned, and which primitives it has."""
    drawn = [n for n, primitive in enumerate(mesh.primitives) if "POSITION" in primitive.attributes]
    for skinned, run in itertools.groupby(drawn, lambda n: is_skinned(node, mesh.primitives[n])):
        yield skinned, list(run)


def read_inverse_binds(document: Document, number: int) -> Floats:
    source, where = document.gltf.skins[number], f"skins[{number}]"
    count = len(source.joints)
    if count == 0:
        raise FormatError(f"{where} has no joints")
    document.budget.spend("memory_bytes", 256 * count, where)
    inverse_binds = np.tile(np.eye(4), (count, 1, 1))
    if source.inverse_bind_matrices is not None:
        matrices = document.floats(source.inverse_bind_matrices, ["MAT4"], where)
        if len(matrices) < count:
            raise FormatError(
                f"{where} has {count} joints, but {len(matrices)} inverse bind matrices"
            )
        inverse_binds[:, :3] = matrices[:count].reshape(-1, 4, 4).mT[:, :3]
    return inverse_binds
