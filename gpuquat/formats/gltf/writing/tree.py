"""Nodes and skins, within glTF's rules for them."""

from collections.abc import Iterable

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import LimitError
from gpuquat._vectors import IDENTITY
from gpuquat.formats.gltf.nodes import split_matrices
from gpuquat.formats.gltf.writing.output import GltfOutput, Json
from gpuquat.reference import from_matrix

MAX_SKIN_JOINTS = 2**16


def set_transform(node: Json, translation: Floats, rotation: Floats, scale: Floats) -> None:
    node.pop("matrix", None)
    for name, value, default in (
        ("translation", translation, 0),
        ("rotation", rotation.clip(-1, 1), IDENTITY),
        ("scale", scale, 1),
    ):
        node[name] = None if (value == default).all() else value.tolist()


def set_matrix(output: GltfOutput, node: int, matrix: Floats) -> int:
    """Give a node this local matrix. Returns the node, or the new parent that it needed."""
    nodes = output.lists["nodes"]
    parts, exact = split_matrices(matrix[None])
    if exact[0]:
        set_transform(nodes[node], *(part[0] for part in parts))
        return node
    # A node cannot shear, but two can: any matrix is a rotation, a scale and a rotation.
    u, scale, vt = np.linalg.svd(matrix[:3, :3])
    signs = np.sign(np.linalg.det([u, vt]))
    set_transform(nodes[node], np.zeros(3), from_matrix(vt * signs[1]), np.ones(3))
    outer = output.add("nodes", children=[node])
    set_transform(nodes[outer], matrix[:3, 3], from_matrix(u * signs[0]), scale * signs.prod())
    return outer


def wrap(output: GltfOutput, node: int, matrix: Floats) -> int:
    """Put a node under fixed ones that apply `matrix`, and give the topmost."""
    if (matrix == np.eye(4)).all():
        return node
    return set_matrix(output, output.add("nodes", children=[node]), matrix)


def adopt(output: GltfOutput, parent: int, child: int) -> None:
    output.lists["nodes"][parent].setdefault("children", []).append(child)


def skin_fields(output: GltfOutput, nodes: Iterable[int], inverse_binds: Floats) -> Json:
    """A skin may list a node only once, so a repeated joint becomes a child with no transform."""
    joints: dict[int, None] = {}
    for node in nodes:
        if node in joints:
            name = output.lists["nodes"][node].get("name")
            adopt(output, node, duplicate := output.add("nodes", name=name))
            node = duplicate
        joints[node] = None
    if len(joints) > MAX_SKIN_JOINTS:
        raise LimitError(f"a glTF skin holds {MAX_SKIN_JOINTS:,} joints, not {len(joints):,}")
    matrices = inverse_binds.copy()
    matrices[:, 3] = 0, 0, 0, 1  # glTF wants exactly this, and an inverse leaves rounding there.
    return {"joints": list(joints), "inverseBindMatrices": output.accessor(matrices.mT)}
