"""An FBX mesh, with its skin and its blend shapes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import ufbx

from gpuquat._arrays import Floats
from gpuquat.formats.fbx.materials import read_material
from gpuquat.formats.fbx.native import at_corners, floats, integers, matrix
from gpuquat.formats.fbx_usd.builder import Placement, SceneBuilder
from gpuquat.formats.fbx_usd.scene import BlendShape, SceneMesh, SceneSkin, ShapeTarget
from gpuquat.formats.images import linear_from_srgb


def add_mesh(builder: SceneBuilder, node: Any, name: str, numbers: dict[int, int]) -> None:
    """`numbers` maps ufbx's node ids to indices in the scene."""
    mesh, where = node.mesh, f"the mesh {name!r}"
    if not mesh.num_vertices:
        return
    builder.spend("primitives", 1, where)
    builder.spend("vertices", mesh.num_vertices, where)
    builder.spend("memory_bytes", 24 * mesh.num_vertices + 48 * mesh.num_indices, where)
    counts = floats(mesh.faces).reshape(-1, 2)[:, 1].astype(np.int64)
    materials = list(node.materials) or list(mesh.materials) or [None]
    slots = integers(mesh.face_material) if len(mesh.face_material) else 0 * counts
    slots[slots >= len(materials)] = 0

    indices, colors = np.zeros(len(materials), np.int64), at_corners(mesh.vertex_color)
    uv_sets = [uv_set.name for uv_set in mesh.uv_sets]
    texcoords = {0: at_corners(mesh.vertex_uv)}
    for slot in np.unique(slots).tolist() or [0]:
        indices[slot], placements = read_material(builder, materials[slot], uv_sets)
        if uv_sets and "color" in dict(builder.scene.materials[indices[slot]].maps):
            colors = None  # Beside a texture, they are nearly always a mask for some shader.
        for number, placement in enumerate(placements if uv_sets else []):
            if number or placement != Placement():
                own = np.repeat(slots == slot, counts)
                uv_set = mesh.uv_sets[uv_sets.index(placement.name) if placement.name else 0]
                if (given := at_corners(uv_set.vertex_uv)) is not None:
                    if (placed := texcoords.get(number)) is None:
                        placed = texcoords[number] = np.zeros_like(given)
                    placed[own] = placement.transformed(given[own])
    geometry = SceneMesh(
        name,
        numbers[node.typed_id],
        floats(mesh.vertices),
        counts,
        integers(mesh.vertex_indices)[: counts.sum()],
        indices[slots] if len(slots) else indices[:1],
        _single(at_corners(mesh.vertex_normal)),
        _single(texcoords[0]),
        None if colors is None else _single(_linear(colors)),
        _binding(builder, mesh, numbers, where),
        list(_shapes(builder, mesh, where)),
        _single(texcoords.get(1)),
    )
    builder.scene.meshes.append(geometry)


def _single(values: Floats | None) -> Any:
    return None if values is None else values.astype(np.float32)


def _linear(colors: Floats) -> Floats:
    colors[:, :3] = linear_from_srgb(colors[:, :3])
    return colors


def _binding(
    builder: SceneBuilder, mesh: Any, numbers: dict[int, int], where: str
) -> SceneSkin | None:
    if not len(mesh.skin_deformers):
        return None
    clusters = [cluster for cluster in mesh.skin_deformers[0].clusters if cluster.bone_node]
    if not (sizes := [len(cluster.weights) for cluster in clusters]):
        return None
    builder.spend("memory_bytes", 24 * sum(sizes) + 256 * len(sizes), where)
    inverse_binds = np.array([matrix(cluster.geometry_to_bone) for cluster in clusters])
    largest = int(np.argmax(sizes))
    weights = np.concatenate([floats(cluster.weights) for cluster in clusters])
    if (weights < 0).any():
        builder.note("negative skin weights are taken as zero", mesh.name)
    return SceneSkin(
        np.array([numbers[cluster.bone_node.typed_id] for cluster in clusters]),
        inverse_binds,
        matrix(clusters[largest].bind_to_world) @ inverse_binds[largest],
        np.concatenate([integers(cluster.vertices) for cluster in clusters]),
        np.repeat(np.arange(len(clusters)), sizes),
        weights,
        _dqs_weights(mesh.skin_deformers[0], mesh.num_vertices),
    )


def _dqs_weights(skin: Any, count: int) -> Any:
    if skin.skinning_method == ufbx.SkinningMethod.DUAL_QUATERNION:
        return np.ones(count, np.float32)
    if skin.skinning_method != ufbx.SkinningMethod.BLENDED_DQ_LINEAR:
        return None
    weights, points = np.zeros(count, np.float32), integers(skin.dq_vertices)
    weights[points[points < count]] = np.nan_to_num(floats(skin.dq_weights))[points < count]
    return weights.clip(0, 1)


def _shapes(builder: SceneBuilder, mesh: Any, where: str) -> Iterator[BlendShape]:
    for channel in (channel for deformer in mesh.blend_deformers for channel in deformer.channels):
        targets = []
        for keyframe in channel.keyframes:
            shape = keyframe.shape
            builder.spend("memory_bytes", 32 * shape.num_offsets, where)
            points, amounts = integers(shape.offset_vertices), floats(shape.offset_weights)
            scale = amounts[:, None] if len(amounts) == len(points) else 1
            position_deltas, normal_deltas = _single(floats(shape.position_offsets) * scale), None
            if len(shape.normal_offsets) == len(points):
                normal_deltas = _single(floats(shape.normal_offsets) * scale)
            targets.append(
                ShapeTarget(keyframe.target_weight, points, position_deltas, normal_deltas)
            )
        # Maya puts the deformer's name and a dot before the shape's own.
        own = channel.target_shape.name if channel.target_shape else ""
        name = own if channel.name.endswith(f".{own}") else channel.name
        yield BlendShape(name or own or "shape", channel.element_id, channel.weight, targets)
