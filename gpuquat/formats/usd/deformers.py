"""What moves a USD mesh's points: a skin, blend shapes, or samples of the points themselves."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from pxr import UsdGeom, UsdSkel

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.builder import SceneBuilder
from gpuquat.formats.fbx_usd.scene import (
    Array,
    BlendShape,
    SceneMesh,
    SceneSkin,
    SceneTrack,
    ShapeTarget,
)
from gpuquat.formats.usd.skeletons import SkeletonReader
from gpuquat.formats.usd.transforms import Timeline, matrices
from gpuquat.rig.building import MAX_MORPH_TARGETS

# Weights that were rounded to a few digits miss a sum of 1 by less than this.
_ROUGH_SUM = 0.01
# Samples of points become morph targets only while those stay this small.
_MAX_SAMPLED_POINTS = 5_000_000


class Deformers:
    def __init__(self, builder: SceneBuilder, timeline: Timeline, upright: Floats) -> None:
        """`upright` rotates the stage so that y is up."""
        self._builder, self._timeline, self._upright = builder, timeline, upright
        self._weight_ids = itertools.count()

    def skin(self, geometry: SceneMesh, query: Any, bones: SkeletonReader) -> None:
        builder, count = self._builder, len(geometry.points)
        where, width = f"the mesh {query.GetPrim().GetPath()}", query.GetNumInfluencesPerComponent()
        builder.spend("memory_bytes", 24 * width * count, where)
        if not (found := query.ComputeVaryingJointInfluences(count, self._timeline.start)):
            raise FormatError(f"{where} has joint indices or weights that do not fit its points")
        entries, weights = np.asarray(found[0]), np.asarray(found[1], np.float64)
        paths = list(query.GetJointOrder() or bones.paths)
        indices = {path: index for index, path in enumerate(bones.paths)}
        if unknown := [path for path in paths if path not in indices]:
            raise FormatError(f"{where} uses the joint {unknown[0]!r}, which its skeleton lacks")
        sums = weights.reshape(count, width).sum(axis=1)
        if (abs(sums - 1) > _ROUGH_SUM).any() or (weights < 0).any():
            message = "skin weights were normalised, and points with no weight follow their mesh"
            builder.note(message, query.GetPrim().GetPath())
        is_dqs = query.GetSkinningMethod() == UsdSkel.Tokens.dualQuaternion
        bind_matrix = matrices(query.GetGeomBindTransform(self._timeline.start), where)[0]
        geometry.binding = SceneSkin(
            np.array([bones.nodes[path] for path in paths], np.int64),
            np.linalg.pinv(bones.binds[[indices[path] for path in paths]]) @ bind_matrix,
            self._upright @ bind_matrix,
            np.repeat(np.arange(count), width),
            entries,
            weights,
            np.ones(count, np.float32) if is_dqs else None,
        )

    def blend_shapes(self, geometry: SceneMesh, prim: Any, bones: SkeletonReader | None) -> None:
        binding = UsdSkel.BindingAPI(prim)
        names, targets = binding.GetBlendShapesAttr(), binding.GetBlendShapeTargetsRel()
        if not names or not targets:
            return
        names, targets = list(names.Get() or []), targets.GetTargets()
        shapes = [UsdSkel.BlendShape(prim.GetStage().GetPrimAtPath(path)) for path in targets]
        if len(names) != len(shapes) or not all(shapes):
            raise FormatError(f"the mesh {prim.GetPath()} names blend shapes that are not there")
        weight_ids = bones.weight_ids if bones else {}
        for name, shape in zip(names, shapes, strict=True):
            weight_id = weight_ids.setdefault(name, next(self._weight_ids))
            geometry.shapes.append(
                BlendShape(name, weight_id, 0.0, [*self._targets(shape, geometry)])
            )

    def _targets(self, shape: Any, geometry: SceneMesh) -> Iterator[ShapeTarget]:
        where = f"the blend shape {shape.GetPath()}"
        listed = shape.GetPointIndicesAttr().Get()
        points = np.asarray(listed) if listed else np.arange(len(geometry.points))

        def offsets(attribute: Any) -> Array | None:
            if not (values := attribute.Get() if attribute else None):
                return None
            self._builder.spend("memory_bytes", 20 * len(values), where)
            if len(values) != len(points):
                raise FormatError(f"{where} has {len(values)} offsets for {len(points)} points")
            return np.asarray(values, np.float32)

        targets = [(1.0, shape.GetOffsetsAttr(), shape.GetNormalOffsetsAttr())]
        for between in shape.GetInbetweens():
            if between.HasAuthoredWeight() and between.GetWeight() != 1:
                targets.append(
                    (between.GetWeight(), between.GetAttr(), between.GetNormalOffsetsAttr())
                )
        for at, position_deltas, normal_deltas in targets:
            if (moved := offsets(position_deltas)) is None:
                yield ShapeTarget(at, points[:0], np.zeros((0, 3)))
            else:
                yield ShapeTarget(at, points, moved, offsets(normal_deltas))

    def samples(self, geometry: SceneMesh, prim: Any) -> Iterator[SceneTrack]:
        """Points that the file gives anew at each time become one morph target for each."""
        mesh, where = UsdGeom.Mesh(prim), f"the mesh {prim.GetPath()}"
        codes, count = mesh.GetPointsAttr().GetTimeSamples(), len(geometry.points)
        if len(codes) < 2:
            return
        still = f"the points of {where} change with time, and are held at its start"
        if len(codes) * count > _MAX_SAMPLED_POINTS or len(codes) > MAX_MORPH_TARGETS:
            self._builder.warn(f"{still}: there are too many of them")
            return
        self._builder.spend("memory_bytes", 20 * count * len(codes), where)
        samples = [np.asarray(mesh.GetPointsAttr().Get(code) or []) for code in codes]
        corners = mesh.GetFaceVertexIndicesAttr()
        first = corners.Get(self._timeline.start)
        if any(len(sample) != count for sample in samples) or any(
            corners.Get(code) != first for code in corners.GetTimeSamples()
        ):
            self._builder.warn(f"{still}: its faces change too")
            return
        times = np.array(codes) / self._timeline.rate
        for key, (code, sample) in enumerate(zip(codes, samples, strict=True)):
            position_deltas = (sample - geometry.points).astype(np.float32)
            if len(moved := np.flatnonzero(position_deltas.any(axis=1))):
                weight_id, near = next(self._weight_ids), times[max(key - 1, 0) : key + 2]
                target = ShapeTarget(1.0, moved, position_deltas[moved])
                geometry.shapes.append(
                    BlendShape(f"{geometry.name} at {code:g}", weight_id, 0.0, [target])
                )
                yield SceneTrack(weight_id, "weight", near, (near == times[key])[:, None] * 1.0)
