"""What moves a USD mesh's points: a skin, blend shapes, or samples of the points themselves."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from pxr import UsdGeom, UsdSkel

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.reading import NEEDS_DQS, Reading
from gpuquat.formats.fbx_usd.scene import Array, Binding, Geometry, Shape, Stage, Track
from gpuquat.formats.usd.skeletons import Bones
from gpuquat.formats.usd.transforms import Timeline, matrices
from gpuquat.rig.building import MAX_MORPH_TARGETS

# Weights that were rounded to a few digits miss a sum of 1 by less than this.
_ROUGH_SUM = 0.01
# Samples of points become morph targets only while those stay this small.
_MOST_SAMPLED_POINTS = 5_000_000


class Deformers:
    def __init__(self, reading: Reading, timeline: Timeline, upright: Floats) -> None:
        """`upright` turns the stage so that y is up."""
        self._reading, self._timeline, self._upright = reading, timeline, upright
        self._dials = itertools.count()

    def skin(self, geometry: Geometry, query: Any, bones: Bones) -> None:
        reading, count = self._reading, len(geometry.points)
        where, width = f"the mesh {query.GetPrim().GetPath()}", query.GetNumInfluencesPerComponent()
        reading.spend("memory_bytes", 24 * width * count, where)
        if not (found := query.ComputeVaryingJointInfluences(count, self._timeline.start)):
            raise FormatError(f"{where} has joint indices or weights that do not fit its points")
        entries, weights = np.asarray(found[0]), np.asarray(found[1], np.float64)
        paths = list(query.GetJointOrder() or bones.paths)
        places = {path: place for place, path in enumerate(bones.paths)}
        if unknown := [path for path in paths if path not in places]:
            raise FormatError(f"{where} uses the joint {unknown[0]!r}, which its skeleton lacks")
        sums = weights.reshape(count, width).sum(axis=1)
        if (abs(sums - 1) > _ROUGH_SUM).any() or (weights < 0).any():
            fate = "weights are made positive shares of 1, and points with none follow their mesh"
            reading.note(fate, query.GetPrim().GetPath())
        if query.GetSkinningMethod() == UsdSkel.Tokens.dualQuaternion:
            reading.note(NEEDS_DQS, query.GetPrim().GetPath())
        placement = matrices(query.GetGeomBindTransform(self._timeline.start), where)[0]
        geometry.binding = Binding(
            np.array([bones.nodes[path] for path in paths], np.int64),
            np.linalg.pinv(bones.binds[[places[path] for path in paths]]) @ placement,
            self._upright @ placement,
            np.repeat(np.arange(count), width),
            entries,
            weights,
        )

    def blend_shapes(self, geometry: Geometry, prim: Any, bones: Bones | None) -> None:
        binding = UsdSkel.BindingAPI(prim)
        names, targets = binding.GetBlendShapesAttr(), binding.GetBlendShapeTargetsRel()
        if not names or not targets:
            return
        names, targets = list(names.Get() or []), targets.GetTargets()
        shapes = [UsdSkel.BlendShape(prim.GetStage().GetPrimAtPath(path)) for path in targets]
        if len(names) != len(shapes) or not all(shapes):
            raise FormatError(f"the mesh {prim.GetPath()} names blend shapes that are not there")
        dials = bones.dials if bones else {}
        for name, shape in zip(names, shapes, strict=True):
            dial = dials.setdefault(name, next(self._dials))
            geometry.shapes.append(Shape(name, dial, 0.0, [*self._stages(shape, geometry)]))

    def _stages(self, shape: Any, geometry: Geometry) -> Iterator[Stage]:
        where = f"the blend shape {shape.GetPath()}"
        listed = shape.GetPointIndicesAttr().Get()
        points = np.asarray(listed) if listed else np.arange(len(geometry.points))

        def offsets(attribute: Any) -> Array | None:
            if not (values := attribute.Get() if attribute else None):
                return None
            self._reading.spend("memory_bytes", 20 * len(values), where)
            if len(values) != len(points):
                raise FormatError(f"{where} has {len(values)} offsets for {len(points)} points")
            return np.asarray(values, np.float32)

        stages = [(1.0, shape.GetOffsetsAttr(), shape.GetNormalOffsetsAttr())]
        for between in shape.GetInbetweens():
            if between.HasAuthoredWeight() and between.GetWeight() != 1:
                stages.append(
                    (between.GetWeight(), between.GetAttr(), between.GetNormalOffsetsAttr())
                )
        for at, shifts, tilts in stages:
            if (moved := offsets(shifts)) is None:
                yield Stage(at, points[:0], np.zeros((0, 3)))
            else:
                yield Stage(at, points, moved, offsets(tilts))

    def samples(self, geometry: Geometry, prim: Any) -> Iterator[Track]:
        """Points that the file gives anew at each time become one morph target for each."""
        mesh, where = UsdGeom.Mesh(prim), f"the mesh {prim.GetPath()}"
        codes, count = mesh.GetPointsAttr().GetTimeSamples(), len(geometry.points)
        if len(codes) < 2:
            return
        still = f"the points of {where} change with time, and are held at its start"
        if len(codes) * count > _MOST_SAMPLED_POINTS or len(codes) > MAX_MORPH_TARGETS:
            self._reading.warn(f"{still}: there are too many of them")
            return
        self._reading.spend("memory_bytes", 20 * count * len(codes), where)
        samples = [np.asarray(mesh.GetPointsAttr().Get(code) or []) for code in codes]
        corners = mesh.GetFaceVertexIndicesAttr()
        first = corners.Get(self._timeline.start)
        if any(len(sample) != count for sample in samples) or any(
            corners.Get(code) != first for code in corners.GetTimeSamples()
        ):
            self._reading.warn(f"{still}: its faces change too")
            return
        times = np.array(codes) / self._timeline.rate
        for key, (code, sample) in enumerate(zip(codes, samples, strict=True)):
            shifts = (sample - geometry.points).astype(np.float32)
            if len(moved := np.flatnonzero(shifts.any(axis=1))):
                dial, near = next(self._dials), times[max(key - 1, 0) : key + 2]
                stage = Stage(1.0, moved, shifts[moved])
                geometry.shapes.append(Shape(f"{geometry.name} at {code:g}", dial, 0.0, [stage]))
                yield Track(dial, "weight", near, (near == times[key])[:, None] * 1.0)
