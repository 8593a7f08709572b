"""From a glTF file to a model."""

import numpy as np

from gpuquat.formats.gltf.animations import read_clips
from gpuquat.formats.gltf.container import parse, pick, split
from gpuquat.formats.gltf.document import Document
from gpuquat.formats.gltf.dynamics import read_dynamics
from gpuquat.formats.gltf.humanoid import read_controls, read_humanoid
from gpuquat.formats.gltf.meshes import MeshReader
from gpuquat.formats.source import Source
from gpuquat.rig import Model, RigData
from gpuquat.rig.origin import Origin
from gpuquat.rig.skeleton import distinct


def read(source: Source) -> Model:
    json, binary = split(source.data, source.name)
    budget = source.budget
    gltf = parse(json, budget)
    budget.spend("joints", len(gltf.nodes), "the list of nodes")
    for index, node in enumerate(gltf.nodes):
        if node.mesh is not None:
            mesh = pick(gltf.meshes, node.mesh, "meshes", f"nodes[{index}]")
            budget.spend("primitives", len(mesh.primitives), f"nodes[{index}]")
    document = Document(gltf, binary, source.files, budget, source.warn)
    bones = read_humanoid(gltf, source.warn)
    controls = read_controls(gltf, source.warn)
    nodes, dynamics = read_dynamics(gltf, bones.values(), budget, source.warn)
    scene = MeshReader(document, nodes)
    clips = read_clips(document, nodes.joints, scene.morphs)
    rig = RigData(
        nodes.skeleton,
        tuple(scene.meshes),
        humanoid=tuple((bone, nodes.joints[node]) for bone, node in bones.items()),
        up=gltf.up,
        controls=tuple(
            (name, nodes.joints[n]) for name, n in controls.items() if n in nodes.joints
        ),
        dynamics=dynamics,
        origin=_origin(source, document),
    )
    return Model(rig, clips, distinct(scene.morph_names), np.array(scene.morph_weights, np.float64))


def _origin(source: Source, document: Document) -> Origin:
    """Files beside the model are read now, since they may be gone by the time it is saved."""
    uris = {f"buffers[{n}]": buffer.uri for n, buffer in enumerate(document.gltf.buffers)}
    uris |= {f"images[{n}]": image.uri for n, image in enumerate(document.gltf.images)}
    for where, uri in uris.items():
        if uri is not None:
            source.files.gather(uri, where, is_texture=where.startswith("images"))
    limits = tuple(vars(source.budget.limits).items())
    return Origin(source.data, tuple(source.files.seen.items()), limits)
