"""From a glTF file to a model."""

import numpy as np

from gpuquat.formats.gltf.animations import read_clips
from gpuquat.formats.gltf.container import pick, unpack
from gpuquat.formats.gltf.document import Document
from gpuquat.formats.gltf.humanoid import read_humanoid
from gpuquat.formats.gltf.meshes import Meshes
from gpuquat.formats.gltf.nodes import Nodes
from gpuquat.formats.source import Source
from gpuquat.rig import Model, Rig
from gpuquat.rig.skeleton import distinct


def read(source: Source) -> Model:
    budget = source.budget
    gltf, binary = unpack(source.data, source.name, budget)
    budget.spend("joints", len(gltf.nodes), "the list of nodes")
    for index, node in enumerate(gltf.nodes):
        if node.mesh is not None:
            mesh = pick(gltf.meshes, node.mesh, "meshes", f"nodes[{index}]")
            budget.spend("primitives", len(mesh.primitives), f"nodes[{index}]")
    document = Document(gltf, binary, source.name, source.files, budget)
    bones = read_humanoid(gltf, source.name)
    nodes = Nodes(gltf, bones.values())
    scene = Meshes(document, nodes)
    humanoid = tuple((bone, nodes.joints[node]) for bone, node in bones.items())
    return Model(
        Rig(nodes.skeleton, tuple(scene.meshes), humanoid),
        read_clips(document, nodes.joints, scene.morphs),
        distinct(scene.morph_names),
        np.array(scene.morph_weights, np.float64),
    )
