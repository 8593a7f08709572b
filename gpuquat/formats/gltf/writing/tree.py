"""Nodes and skins, within glTF's rules for them."""

from collections.abc import Iterable

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import LimitError
from gpuquat._vectors import IDENTITY
from gpuquat.formats.gltf.nodes import split_matrices
from gpuquat.formats.gltf.writing.packing import Json, Package
from gpuquat.reference import from_matrix

MOST_IN_A_SKIN = 2**16


def set_transform(node: Json, translation: Floats, rotation: Floats, scale: Floats) -> None:
    node.pop("matrix", None)
    for name, value, default in (
        ("translation", translation, 0),
        ("rotation", rotation.clip(-1, 1), IDENTITY),
        ("scale", scale, 1),
    ):
        node[name] = None if (value == default).all() else value.tolist()


def place(package: Package, node: int, matrix: Floats) -> int:
    """Give a node this local matrix. Returns the node, or the new parent that it needed."""
    nodes = package.lists["nodes"]
    parts, exact = split_matrices(matrix[None])
    if exact[0]:
        set_transform(nodes[node], *(part[0] for part in parts))
        return node
    # A node cannot shear, but two can: any matrix is a rotation, a scale and a rotation.
    u, scale, vt = np.linalg.svd(matrix[:3, :3])
    signs = np.sign(np.linalg.det([u, vt]))
    set_transform(nodes[node], np.zeros(3), from_matrix(vt * signs[1]), np.ones(3))
    outer = package.add("nodes", children=[node])
    set_transform(nodes[outer], matrix[:3, 3], from_matrix(u * signs[0]), scale * signs.prod())
    return outer


def wrap(package: Package, node: int, matrix: Floats) -> int:
    """Put a node under fixed ones that apply `matrix`, and give the topmost."""
    if (matrix == np.eye(4)).all():
        return node
    return place(package, package.add("nodes", children=[node]), matrix)


def adopt(package: Package, parent: int, child: int) -> None:
    package.lists["nodes"][parent].setdefault("children", []).append(child)


def skin_fields(package: Package, nodes: Iterable[int], inverse_binds: Floats) -> Json:
    """A skin may list a node only once, so a child that stays on it stands in for a repeat."""
    joints: dict[int, None] = {}
    for node in nodes:
        if node in joints:
            name = package.lists["nodes"][node].get("name")
            adopt(package, node, stand_in := package.add("nodes", name=name))
            node = stand_in
        joints[node] = None
    if len(joints) > MOST_IN_A_SKIN:
        raise LimitError(f"a glTF skin holds {MOST_IN_A_SKIN:,} joints, not {len(joints):,}")
    return {"joints": list(joints), "inverseBindMatrices": package.accessor(inverse_binds.mT)}
