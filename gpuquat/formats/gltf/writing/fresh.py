"""Writing a model that did not come from a glTF file."""

import functools

import numpy as np

from gpuquat.formats.gltf.writing import tree
from gpuquat.formats.gltf.writing.clips import NodeLayout
from gpuquat.formats.gltf.writing.geometry import geometry_fields
from gpuquat.formats.gltf.writing.materials import MaterialWriter
from gpuquat.formats.gltf.writing.output import VERTICES, GltfOutput, Json
from gpuquat.rig import Mesh, Model, Primitive, Skin, rig_of
from gpuquat.rig.material import textures_of


def fill(output: GltfOutput, model: Model) -> NodeLayout:
    """Joint n is node n. Mesh nodes follow in order, which keeps the order of vertices."""
    return _FreshScene(output, model).layout


class _FreshScene:
    def __init__(self, output: GltfOutput, model: Model) -> None:
        self._output, self._model, self._rig = output, model, rig_of(model)
        self._roots: list[int] = []
        self._morphs: dict[int, range] = {}
        self._skin = functools.cache(self._add_skin)
        self._materials = MaterialWriter(output)
        self._add_skeleton()
        for mesh in self._rig.meshes:
            self._add_mesh(mesh)
        output.top["scene"] = output.add("scenes", nodes=self._roots)
        self.layout = NodeLayout(range(len(self._rig.skeleton)), self._morphs, {})

    def _add_skeleton(self) -> None:
        output, skeleton = self._output, self._rig.skeleton
        for name, *trs in zip(
            skeleton.names, skeleton.translations, skeleton.rotations, skeleton.scales, strict=True
        ):
            node = output.add("nodes", name=name)
            tree.set_transform(output.lists["nodes"][node], *trs)
        for joint, parent in enumerate(skeleton.parents.tolist()):
            self._attach(tree.wrap(output, joint, skeleton.offsets[joint]), parent)
            if skeleton.tips is not None and skeleton.tips[joint].any():
                tip = skeleton.tips[joint].tolist()
                output.lists["nodes"][joint]["extras"] = {"gpuquatTip": tip}
        if len(self._roots) > 1:  # The joints of a skin must share a root.
            self._roots = [output.add("nodes", name="Root", children=self._roots)]
        # Importers, ours too, make bones of a skin's joints, in the skin's order.
        joints = list(range(len(skeleton)))
        skins = [mesh.skin.joints.tolist() for mesh in self._rig.meshes if not mesh.is_rigid]
        if joints and (skins or not self._rig.meshes) and skins[:1] != [joints]:
            output.add("skins", joints=joints)

    def _attach(self, node: int, parent: int) -> None:
        if parent < 0:
            self._roots.append(node)
        else:
            tree.adopt(self._output, parent, node)

    def _add_mesh(self, mesh: Mesh) -> None:
        output = self._output
        primitives = [self._primitive(p, mesh) for p in mesh.primitives if len(p.positions)]
        if not primitives:
            return
        names = [self._model.morph_names[morph] for morph in mesh.morphs]
        number = output.add(
            "meshes",
            name=mesh.name,
            primitives=primitives,
            weights=self._model.morph_weights[mesh.morphs].tolist(),
            extras={"targetNames": names} if names else None,
        )
        skin = None if mesh.is_rigid else self._skin(mesh.skin)
        scale = [-1, -1, -1] if mesh.node_mirrors else None
        node = output.add("nodes", name=mesh.name, mesh=number, skin=skin, scale=scale)
        if mesh.is_rigid:
            top = tree.wrap(output, node, mesh.skin.inverse_binds[0])
            self._attach(top, int(mesh.skin.joints[0]))
        else:
            self._attach(node, -1)
        if mesh.morphs:
            self._morphs[node] = mesh.morphs

    def _add_skin(self, skin: Skin) -> int:
        fields = tree.skin_fields(self._output, skin.joints.tolist(), skin.inverse_binds)
        return self._output.add("skins", **fields)

    def _primitive(self, primitive: Primitive, mesh: Mesh) -> Json:
        fields = geometry_fields(self._output, primitive, len(mesh.morphs))
        attributes, material = fields["attributes"], primitive.material
        needed = max((texture.texcoord + 1 for texture in textures_of(material)), default=0)
        for n, texcoords in enumerate([primitive.texcoords, primitive.second_texcoords]):
            if n < needed or (n == 0 and texcoords is not None):
                given = np.zeros((len(primitive.positions), 2)) if texcoords is None else texcoords
                attributes[f"TEXCOORD_{n}"] = self._output.accessor(given, target=VERTICES)
        if (colors := primitive.colors) is not None:
            attributes["COLOR_0"] = self._output.accessor(colors.clip(0, 1), target=VERTICES)
        return fields | {"material": self._materials.index(material)}
