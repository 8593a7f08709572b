"""Fitting a skeleton back into the nodes of its file."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat._vectors import unit
from gpuquat.formats.gltf.roundtrip.original import Original
from gpuquat.formats.gltf.writing import tree
from gpuquat.rig import Skeleton

# Matrices that differ by less, as a share of their largest part, differ by float64 rounding.
_ROUNDING = 1e-12


def fit_nodes(original: Original, skeleton: Skeleton) -> None:
    """Joints get the skeleton's names and rest pose. New nodes, if any, go after the file's."""
    nodes, package = original.nodes, original.package
    if not np.array_equal(skeleton.parents, nodes.skeleton.parents):
        raise FormatError("its joints are no longer the file's")
    written, stand_ins = package.lists["nodes"], {}
    tops = list(range(len(written)))
    for index in nodes.order:
        if nodes.parents[index] >= 0:
            tops[index] = tops[nodes.parents[index]]
    turned = _to_turn(original, skeleton, tops)
    for index, node in enumerate(original.gltf.nodes):
        top = index
        if (joint := nodes.joints.get(index)) is not None:
            written[index]["name"] = skeleton.names[joint]
            rest = skeleton.translations[joint], skeleton.rotations[joint], skeleton.scales[joint]
            tree.set_transform(written[index], *rest)
            above = scaled(nodes.fixed[index], original.scale)
            if skeleton.parents[joint] < 0 and tops[index] in turned:
                above = original.turn @ above
            if not _same(above, skeleton.offsets[joint]):
                top = tree.wrap(package, index, np.linalg.pinv(above) @ skeleton.offsets[joint])
        elif node.matrix not in (None, np.eye(4).ravel().tolist()):
            top = tree.place(package, index, scaled(nodes.local[index], original.scale))
        else:
            translation = np.multiply(node.translation, original.scale)
            rotation, scale = unit(np.array(node.rotation, float)), np.array(node.scale)
            tree.set_transform(written[index], translation, rotation, scale)
        stand_ins[index] = tree.wrap(package, top, original.turn) if index in turned else top
    for index, node in enumerate(original.gltf.nodes):
        written[index]["children"] = [stand_ins[child] for child in dict.fromkeys(node.children)]
    _fit_scenes(original, tops, stand_ins)


def scaled(matrices: Floats, factor: float) -> Floats:
    result = matrices.copy()
    result[..., :3, 3] *= factor
    return result


def _same(a: Floats, b: Floats) -> bool:
    return bool(
        (abs(a - b) <= _ROUNDING * np.maximum(abs(a), abs(b)).max(axis=-2)[..., None, :]).all()
    )


def _to_turn(original: Original, skeleton: Skeleton, tops: list[int]) -> set[int]:
    """The topmost nodes that take a turn of the whole, so that cameras and lights go along.

    The others have root joints that took it in their own keys, or are skinned and never move.
    """
    nodes = original.nodes
    found = {
        top
        for top in set(tops)
        if (node := original.gltf.nodes[top]).skin is None or node.children or top in nodes.joints
    }
    for index, joint in nodes.joints.items():
        if skeleton.parents[joint] < 0:
            turned = original.turn @ scaled(nodes.fixed[index], original.scale)
            if not _same(turned, skeleton.offsets[joint]):
                found.discard(tops[index])
    return found


def _fit_scenes(original: Original, tops: list[int], stand_ins: dict[int, int]) -> None:
    gltf, nodes, package = original.gltf, original.nodes, original.package
    scenes = [scene.nodes for scene in gltf.scenes] or [sorted(set(tops))]
    if not gltf.scenes:
        package.add("scenes")
    package.top["scene"] = gltf.scene or 0 if gltf.scenes else 0

    # The joints of a skin must share a root. Importers make bones only of a skin's joints.
    if not gltf.meshes and not gltf.skins and nodes.joints:
        package.add("skins", joints=list(nodes.joints))
    skins = [skin.joints for skin in gltf.skins] or [s["joints"] for s in package.lists["skins"]]
    groups = [{tops[joint] for joint in joints} for joints in skins]
    apart = {top for group in groups if len(group) > 1 for top in group}
    if apart and all(apart <= set(roots) or apart.isdisjoint(roots) for roots in scenes):
        root = package.add("nodes", name="Root", children=[stand_ins[n] for n in sorted(apart)])
        stand_ins = stand_ins | dict.fromkeys(apart, root)
    for scene, roots in zip(package.lists["scenes"], scenes, strict=True):
        listed = set(roots).intersection(stand_ins)
        own = (n for n in roots if n in listed and (tops[n] == n or tops[n] not in listed))
        scene["nodes"] = list(dict.fromkeys(stand_ins[node] for node in own))
