"""Fitting a skeleton back into the nodes of its file."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat._vectors import unit
from gpuquat.formats.gltf.roundtrip.original import Original
from gpuquat.formats.gltf.writing import tree
from gpuquat.rig import Skeleton

# Matrices that differ by less, relative to their largest element, differ by float64 rounding.
_ROUNDING = 1e-12


def fit_nodes(original: Original, skeleton: Skeleton) -> None:
    """Joints get the skeleton's names and rest pose. New nodes, if any, go after the file's."""
    nodes, output = original.nodes, original.output
    if not np.array_equal(skeleton.parents, nodes.skeleton.parents):
        raise FormatError("its joints are no longer the file's")
    written, outermost = output.lists["nodes"], {}
    tops = list(range(len(written)))
    for index in nodes.order:
        if nodes.parents[index] >= 0:
            tops[index] = tops[nodes.parents[index]]
    rotated = _roots_to_rotate(original, skeleton, tops)
    for index, node in enumerate(original.gltf.nodes):
        top = index
        if (joint := nodes.joints.get(index)) is not None:
            written[index]["name"] = skeleton.names[joint]
            rest = skeleton.translations[joint], skeleton.rotations[joint], skeleton.scales[joint]
            tree.set_transform(written[index], *rest)
            above = scaled(nodes.fixed[index], original.scale)
            if skeleton.parents[joint] < 0 and tops[index] in rotated:
                above = original.rotation @ above
            if not _same(above, skeleton.offsets[joint]):
                top = tree.wrap(output, index, np.linalg.pinv(above) @ skeleton.offsets[joint])
        elif node.matrix not in (None, np.eye(4).ravel().tolist()):
            top = tree.set_matrix(output, index, scaled(nodes.local[index], original.scale))
        else:
            translation = np.multiply(node.translation, original.scale)
            rotation, scale = unit(np.array(node.rotation, float)), np.array(node.scale)
            tree.set_transform(written[index], translation, rotation, scale)
        outermost[index] = tree.wrap(output, top, original.rotation) if index in rotated else top
    for index, node in enumerate(original.gltf.nodes):
        written[index]["children"] = [outermost[child] for child in dict.fromkeys(node.children)]
    _fit_scenes(original, tops, outermost)


def scaled(matrices: Floats, factor: float) -> Floats:
    result = matrices.copy()
    result[..., :3, 3] *= factor
    return result


def _same(a: Floats, b: Floats) -> bool:
    return bool(
        (abs(a - b) <= _ROUNDING * np.maximum(abs(a), abs(b)).max(axis=-2)[..., None, :]).all()
    )


def _roots_to_rotate(original: Original, skeleton: Skeleton, tops: list[int]) -> set[int]:
    """The root nodes that need `reorient`'s rotation, so that cameras and lights follow it.

    The others have joints whose keys already include it, or are skinned meshes, which ignore it.
    """
    nodes = original.nodes
    found = {
        top
        for top in set(tops)
        if (node := original.gltf.nodes[top]).skin is None or node.children or top in nodes.joints
    }
    for index, joint in nodes.joints.items():
        if skeleton.parents[joint] < 0:
            rotated = original.rotation @ scaled(nodes.fixed[index], original.scale)
            if not _same(rotated, skeleton.offsets[joint]):
                found.discard(tops[index])
    return found


def _fit_scenes(original: Original, tops: list[int], outermost: dict[int, int]) -> None:
    gltf, nodes, output = original.gltf, original.nodes, original.output
    scenes = [scene.nodes for scene in gltf.scenes] or [sorted(set(tops))]
    if not gltf.scenes:
        output.add("scenes")
    output.top["scene"] = gltf.scene or 0 if gltf.scenes else 0

    # The joints of a skin must share a root. Importers make bones only of a skin's joints.
    if not gltf.meshes and not gltf.skins and nodes.joints:
        output.add("skins", joints=list(nodes.joints))
    skins = [skin.joints for skin in gltf.skins] or [s["joints"] for s in output.lists["skins"]]
    groups = [{tops[joint] for joint in joints} for joints in skins]
    apart = {top for group in groups if len(group) > 1 for top in group}
    if apart and all(apart <= set(roots) or apart.isdisjoint(roots) for roots in scenes):
        root = output.add("nodes", name="Root", children=[outermost[n] for n in sorted(apart)])
        outermost = outermost | dict.fromkeys(apart, root)
    for scene, roots in zip(output.lists["scenes"], scenes, strict=True):
        listed = set(roots).intersection(outermost)
        own = (n for n in roots if n in listed and (tops[n] == n or tops[n] not in listed))
        scene["nodes"] = list(dict.fromkeys(outermost[node] for node in own))
