"""Fitting a model's meshes and skins back into its file, beside the attributes we do not play."""

import dataclasses
import re

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.container import pick
from gpuquat.formats.gltf.meshes import read_inverse_binds, runs
from gpuquat.formats.gltf.primitives import POINTS, Attributes, read_primitive
from gpuquat.formats.gltf.roundtrip.nodes import scaled
from gpuquat.formats.gltf.roundtrip.original import Original
from gpuquat.formats.gltf.writing import tree
from gpuquat.formats.gltf.writing.geometry import geometry_fields
from gpuquat.formats.gltf.writing.output import VERTICES, Json, extensions_of, objects_in
from gpuquat.rig import Model, Primitive, rig_of
from gpuquat.rig.mesh import Singles

_PLAYED = re.compile(r"POSITION|NORMAL|TANGENT|(JOINTS|WEIGHTS)_\d+")
_TYPES = {
    r"TEXCOORD_\d+": ["VEC2"],
    r"COLOR_\d+": ["VEC3", "VEC4"],
    r".*": ["SCALAR", "VEC2", "VEC3", "VEC4"],
}
# More sets of texture coordinates than any program has: a larger number means a damaged file.
_MAX_TEXCOORDS = 32


def fit_meshes(original: Original, model: Model) -> dict[int, range]:
    """Gives each node's morph weights."""
    return _MeshFitter(original, model).morphs


class _MeshFitter:
    def __init__(self, original: Original, model: Model) -> None:
        self._original, self._gltf, self._output = original, original.gltf, original.output
        self._primitives: dict[tuple[int, int], Primitive] = {}
        self._inverse_binds: dict[int, Floats] = {}
        self.morphs: dict[int, range] = {}
        self._match(model)
        for number in range(len(self._gltf.meshes)):
            self._fill_mesh(number)
        for number in range(len(self._gltf.skins)):
            self._fill_skin(number)
        self._set_weights(model)
        for index, node in enumerate(self._gltf.nodes):
            if node.mesh is not None:
                self._tidy_node(index, node.mesh)

    def _match(self, model: Model) -> None:
        """Repeat the reader's traversal, to find the node and primitives of each mesh."""
        gltf, meshes = self._gltf, rig_of(model).meshes
        uses = [
            (index, node.mesh, node.skin or 0, *run)
            for index in self._original.nodes.shown
            if (node := gltf.nodes[index]).mesh is not None
            for run in runs(node, gltf.meshes[node.mesh])
        ]
        if [len(run) for *_, run in uses] != [len(mesh.primitives) for mesh in meshes]:
            raise FormatError("its meshes are no longer the file's")
        for (index, number, skin, skinned, run), mesh in zip(uses, meshes, strict=True):
            if len(mesh.morphs) != _morph_count(gltf.meshes[number]):
                raise FormatError("its morph targets are no longer the file's")
            if mesh.morphs:
                self.morphs[index] = mesh.morphs
            if skinned:
                self._inverse_binds[skin] = mesh.skin.inverse_binds
            for n, primitive in zip(run, mesh.primitives, strict=True):
                if skinned or (number, n) not in self._primitives:
                    self._primitives[number, n] = primitive

    def _fill_mesh(self, number: int) -> None:
        source, written = self._gltf.meshes[number], self._output.lists["meshes"][number]
        filled = []
        for n, fields in enumerate(written.get("primitives", [])):
            if "POSITION" in source.primitives[n].attributes:
                primitive = self._primitives.get((number, n)) or self._unshown(number, n)
                if len(primitive.positions):
                    filled.append(self._fill(fields, primitive, number, n))
        written["primitives"] = filled

    def _unshown(self, number: int, n: int) -> Primitive:
        """A primitive of another scene, or of none, such as a lower level of detail."""
        mesh, where = self._gltf.meshes[number], f"meshes[{number}].primitives[{n}]"
        source, scale = mesh.primitives[n], np.float32(self._original.scale)
        joint_count = tree.MAX_SKIN_JOINTS if "JOINTS_0" in source.attributes else None
        document = self._original.document
        read = read_primitive(document, source, where, joint_count, _morph_count(mesh))
        position_deltas = None if read.morph_positions is None else read.morph_positions * scale
        return dataclasses.replace(
            read, positions=read.positions * scale, morph_positions=position_deltas
        )

    def _fill(self, old: Json, primitive: Primitive, number: int, n: int) -> Json:
        mesh, where = self._gltf.meshes[number], f"meshes[{number}].primitives[{n}]"
        source, output = mesh.primitives[n], self._output
        stored = Attributes(self._original.document, source, where)
        if stored.count != len(primitive.positions):
            raise FormatError("its vertices are no longer the file's")
        fields = geometry_fields(output, primitive, _morph_count(mesh))
        attributes = fields["attributes"]
        for name in source.attributes:
            if not _PLAYED.fullmatch(name):
                try:
                    label, values = _attribute(stored, name)
                    attributes[label] = output.accessor(values, target=VERTICES)
                except FormatError as error:
                    self._original.warn(f"{error}. It is left out")
        for target, written in zip(source.targets, fields.get("targets", []), strict=False):
            for name, index in target.items():
                if name in attributes and index != -1 and not _PLAYED.fullmatch(name):
                    values = self._original.document.floats(index, _TYPES[".*"], where)
                    values = stored.counted(values, f"{where}.targets")
                    written[name] = output.accessor(values, target=VERTICES, sparse=True)
        for missing in range(min(self._texcoords_needed(source), _MAX_TEXCOORDS)):
            if (name := f"TEXCOORD_{missing}") not in attributes:
                attributes[name] = output.accessor(np.zeros((stored.count, 2)), target=VERTICES)

        extensions_of(old).pop("KHR_draco_mesh_compression", None)
        remade = "attributes", "indices", "mode", "targets"
        return fields | {k: v for k, v in old.items() if k not in remade and v not in (None, {})}

    def _texcoords_needed(self, source: schema.GltfPrimitive) -> int:
        if source.material is None:
            return 0
        material = pick(self._output.lists["materials"], source.material, "materials", "a mesh")
        sets = [o.get("texCoord", 0) for o in objects_in(material) if {"index", "texCoord"} & {*o}]
        return max((number + 1 for number in sets if isinstance(number, int)), default=0)

    def _fill_skin(self, number: int) -> None:
        source, written = self._gltf.skins[number], self._output.lists["skins"][number]
        if (matrices := self._inverse_binds.get(number)) is None:
            stored = read_inverse_binds(self._original.document, number)
            matrices = scaled(stored, self._original.scale)
        if len(matrices) != len(source.joints):
            raise FormatError("its skins are no longer the file's")
        written |= tree.skin_fields(self._output, source.joints, matrices)
        # Exporters often name a root that is not above all the joints, which the format forbids.
        root = written.get("skeleton")
        if not (
            isinstance(root, int)
            and 0 <= root < len(self._gltf.nodes)
            and self._original.nodes.under(root).issuperset(source.joints)
        ):
            written["skeleton"] = None

    def _set_weights(self, model: Model) -> None:
        """A mesh gets the weights of the first node that shows it, and other nodes their own."""
        first: dict[int | None, list[float]] = {}
        for index, morphs in self.morphs.items():
            weights, number = model.morph_weights[morphs].tolist(), self._gltf.nodes[index].mesh
            shared = first.setdefault(number, weights)
            self._output.lists["meshes"][number or 0]["weights"] = shared
            self._output.lists["nodes"][index]["weights"] = None if weights == shared else weights

    def _tidy_node(self, index: int, number: int) -> None:
        """A node with a skin must have only skinned primitives, and a mesh must have some."""
        output = self._output
        node, mesh = output.lists["nodes"][index], output.lists["meshes"][number]
        rigid = [p for p in mesh["primitives"] if "JOINTS_0" not in p["attributes"]]
        if not mesh["primitives"]:
            node |= dict.fromkeys(("mesh", "skin", "weights"))
            self.morphs.pop(index, None)
        elif len(rigid) == len(mesh["primitives"]):
            node["skin"] = None
        elif rigid and node.get("skin") is not None:
            skinned = [p for p in mesh["primitives"] if "JOINTS_0" in p["attributes"]]
            node["mesh"] = output.add("meshes", **mesh | {"primitives": skinned})
            apart = output.add("meshes", **mesh | {"primitives": rigid})
            child = output.add("nodes", mesh=apart, weights=node.get("weights"))
            tree.adopt(output, index, child)
            if index in self.morphs:
                self.morphs[child] = self.morphs[index]


def fill_empty_meshes(original: Original) -> None:
    """Give each empty mesh a point: it is invalid otherwise, and removing it shifts indices."""
    for mesh in original.output.lists["meshes"]:
        if not mesh["primitives"]:
            point = original.output.accessor(np.zeros((1, 3)), target=VERTICES, bounds=True)
            mesh["primitives"] = [{"attributes": {"POSITION": point}, "mode": POINTS}]
            mesh["weights"] = None


def _morph_count(mesh: schema.GltfMesh) -> int:
    return max((len(primitive.targets) for primitive in mesh.primitives), default=0)


def _attribute(stored: Attributes, name: str) -> tuple[str, Singles]:
    """The name and values, brought within the format's rules."""
    pattern = next(pattern for pattern in _TYPES if re.fullmatch(pattern, name, re.DOTALL))
    values = stored.floats(name, _TYPES[pattern])
    if pattern == ".*" and not name.startswith("_") and ":" not in name:
        return f"_{name}", values
    return name, values.clip(0, 1) if name.startswith("COLOR_") else values
