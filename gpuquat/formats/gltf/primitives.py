"""Reading one primitive: its vertices, their order, their influences and their morph targets."""

import itertools
from collections.abc import Collection

import numpy as np

from gpuquat._arrays import Ints, Numbers
from gpuquat._errors import FormatError
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.document import Document
from gpuquat.formats.gltf.draco import decode_draco
from gpuquat.formats.gltf.materials import read_material
from gpuquat.rig import Primitive
from gpuquat.rig.influences import stray_joint, tidy_influences
from gpuquat.rig.mesh import Singles

POINTS, LINES, LINE_LOOP, LINE_STRIP, TRIANGLES, TRIANGLE_STRIP, TRIANGLE_FAN = range(7)
# Quantising can leave a weight of zero this far below it.
_NEGATIVE_NOISE = -1e-3


class Attributes:
    """A primitive's vertex data, from its accessors or from Draco."""

    def __init__(self, document: Document, source: schema.GltfPrimitive, where: str) -> None:
        self._document, self._accessors, self._where = document, source.attributes, where
        self._decoded: dict[str, Numbers] = {}
        self.faces: Numbers | None = None
        position = document.accessor(source.attributes["POSITION"], ["VEC3"], f"{where} POSITION")
        draco = source.extensions and source.extensions.draco
        if draco and position.buffer_view is None:
            data = bytes(document.view(draco.buffer_view, where))
            by_id, self.faces = decode_draco(data, where, document.budget)
            for name, number in draco.attributes.items():
                if number not in by_id:
                    raise FormatError(f"{where} has no Draco attribute {number} for {name[:40]}")
                self._decoded[name] = by_id[number]
        self.count = (
            len(self._decoded["POSITION"]) if "POSITION" in self._decoded else position.count
        )
        document.budget.check("vertices", self.count, where)

    def __contains__(self, name: str) -> bool:
        return name in self._accessors

    def floats(self, name: str, types: Collection[str]) -> Singles:
        where = f"{self._where} {name}"
        if name not in self:
            raise FormatError(f"{where} is missing")
        return self.counted(
            self._document.floats(self._accessors[name], types, where, self._decoded.get(name)),
            where,
        )

    def counted(self, values: Singles, where: str) -> Singles:
        if len(values) != self.count:
            raise FormatError(f"{where} has {len(values)} elements, but POSITION has {self.count}")
        return values


def read_primitive(
    document: Document,
    source: schema.GltfPrimitive,
    where: str,
    joint_count: int | None,
    morph_count: int,
) -> Primitive:
    """`joint_count` is that of the skin, or None for a rigid primitive."""
    attributes = Attributes(document, source, where)
    mapped = read_material(document, source.material, where)
    colors = joints = weights = None
    if "COLOR_0" in attributes:
        colors = attributes.floats("COLOR_0", ["VEC3", "VEC4"])
        colors = np.pad(colors, ((0, 0), (0, 4 - colors.shape[1])), constant_values=1)
    texcoords = [
        placing.transformed(attributes.floats(name, ["VEC2"]))
        if (name := f"TEXCOORD_{placing.number}") in attributes
        else None
        for placing in mapped.sets
    ]
    if joint_count is not None:
        joints, weights = _influences(document, attributes, joint_count, where)
    position_deltas, normal_deltas = (
        _morphs(document, source, attributes, name, morph_count, where)
        for name in ("POSITION", "NORMAL")
    )
    tangents, tangent_deltas = _tangents(document, source, attributes, morph_count, where)
    other_deltas = tangent_deltas if normal_deltas is None else normal_deltas
    if position_deltas is None and other_deltas is not None:
        position_deltas = np.zeros_like(other_deltas)
    return Primitive(
        attributes.floats("POSITION", ["VEC3"]),
        _indices(document, source, attributes, where),
        mapped.material,
        attributes.floats("NORMAL", ["VEC3"]) if "NORMAL" in attributes else None,
        texcoords[0],
        colors,
        joints,
        weights,
        position_deltas,
        normal_deltas,
        tangents,
        tangent_deltas,
        second_texcoords=texcoords[1] if texcoords[1:] else None,
    )


def _tangents(
    document: Document,
    source: schema.GltfPrimitive,
    attributes: Attributes,
    morph_count: int,
    where: str,
) -> tuple[Singles | None, Singles | None]:
    """The tangents and their morph deltas. glTF says to ignore those that have no normals."""
    if "TANGENT" not in attributes or "NORMAL" not in attributes:
        return None, None
    try:
        tangents = attributes.floats("TANGENT", ["VEC4"])
        return tangents, _morphs(document, source, attributes, "TANGENT", morph_count, where)
    except FormatError as error:
        document.warn(f"{error}. The tangents are made from the texture coordinates instead")
        return None, None


def _indices(
    document: Document, source: schema.GltfPrimitive, attributes: Attributes, where: str
) -> Ints:
    mode: int = source.mode
    if attributes.faces is not None:
        order, mode = attributes.faces.ravel(), TRIANGLES
    elif source.indices is None:
        order = np.arange(attributes.count)
    else:
        order = document.integers(source.indices, ["SCALAR"], f"{where}.indices").ravel()
    document.budget.spend("memory_bytes", (4 if mode == TRIANGLES else 24) * len(order), where)
    for extreme in (order.min(), order.max()) if len(order) else ():
        if not 0 <= extreme < attributes.count:
            raise FormatError(f"{where} uses vertex {extreme}, but has {attributes.count} vertices")
    order = order.astype(np.int32)
    if mode in (POINTS, LINES, TRIANGLES):
        corners = {POINTS: 1, LINES: 2, TRIANGLES: 3}[mode]
        return order[: len(order) - len(order) % corners].reshape(-1, corners)
    if mode in (LINE_LOOP, LINE_STRIP):
        lines = np.stack([order, np.roll(order, -1)], axis=1)
        return lines if mode == LINE_LOOP else lines[:-1]
    triangles = np.stack([order[:-2], order[1:-1], order[2:]], axis=1)
    if mode == TRIANGLE_FAN:
        triangles[:, 0] = order[:1]
    else:
        triangles[1::2] = triangles[1::2][:, [0, 2, 1]]
    return triangles


def _influences(
    document: Document, attributes: Attributes, joint_count: int, where: str
) -> tuple[Ints, Singles]:
    sets = list(itertools.takewhile(lambda n: f"JOINTS_{n}" in attributes, itertools.count()))
    document.budget.check("influences", 4 * len(sets), where)
    document.budget.spend("memory_bytes", 96 * len(sets) * attributes.count, where)
    listed, weights = (
        np.hstack([attributes.floats(f"{name}_{n}", ["VEC4"]) for n in sets])
        for name in ("JOINTS", "WEIGHTS")
    )
    if (weights < _NEGATIVE_NOISE).any():
        raise FormatError(f"{where} has a negative weight on vertex {weights.min(axis=1).argmin()}")
    fractions = np.maximum(weights, 0, dtype=np.float64)
    if (listed % 1)[fractions > 0].any():
        raise FormatError(f"{where} has joint indices that are not whole numbers")
    joints = listed.clip(-(2**30), 2**30).astype(np.int32)
    if stray := stray_joint(joints, fractions, joint_count):
        raise FormatError(f"{where} uses joint {stray[1]}, but its skin has {joint_count} joints")
    tidied, fractions, unbound = tidy_influences(joints, fractions, joint_count)
    if unbound:
        document.warn(
            f"{where} has {unbound} vertices with no weight, now bound to their first listed joint"
        )
    return tidied, fractions.astype(np.float32)


def _morphs(
    document: Document,
    source: schema.GltfPrimitive,
    attributes: Attributes,
    name: str,
    morph_count: int,
    where: str,
) -> Singles | None:
    present = {
        n: target[name] for n, target in enumerate(source.targets) if target.get(name, -1) != -1
    }
    if not present:
        return None
    document.budget.spend("memory_bytes", 12 * morph_count * attributes.count, f"{where}.targets")
    morphs = np.zeros((morph_count, attributes.count, 3), np.float32)
    for number, accessor in present.items():
        location = f"{where}.targets[{number}] {name}"
        morphs[number] = attributes.counted(document.floats(accessor, ["VEC3"], location), location)
    return morphs
