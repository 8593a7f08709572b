"""A USD mesh: its faces, the values on them, and its materials."""

from typing import Any

import numpy as np
from msgspec.structs import replace
from pxr import UsdGeom, UsdShade

from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.builder import Placement, SceneBuilder
from gpuquat.formats.fbx_usd.polygons import smooth_normals
from gpuquat.formats.fbx_usd.scene import Array, SceneMesh
from gpuquat.formats.usd.materials import BoundMaterial, PreviewSurfaceReader

_TEXCOORD_FIELDS = ("texcoords", "second_texcoords")


class _MeshFaces:
    """The faces that are not holes, with their corners counter-clockwise."""

    def __init__(self, builder: SceneBuilder, mesh: Any, point_count: int, at: float) -> None:
        self._builder, self._mesh, self._at = builder, mesh, at
        counts, corners, holes = (
            np.asarray(attribute.Get(at) or [], np.int64)
            for attribute in (
                mesh.GetFaceVertexCountsAttr(),
                mesh.GetFaceVertexIndicesAttr(),
                mesh.GetHoleIndicesAttr(),
            )
        )
        where = f"the mesh {mesh.GetPath()}"
        builder.spend("memory_bytes", 24 * point_count + 48 * len(corners), where)
        if (counts < 0).any() or counts.sum() != len(corners):
            raise FormatError(f"{where} lists {len(corners)} corners, but counts {counts.sum()}")
        if (stray := (corners < 0) | (corners >= point_count)).any():
            raise FormatError(f"{where} uses point {corners[stray][0]}, but has {point_count}")
        faces, order = np.repeat(np.arange(len(counts)), counts), np.arange(len(corners))
        if mesh.GetOrientationAttr().Get() == UsdGeom.Tokens.leftHanded:
            starts = (np.cumsum(counts) - counts)[faces]
            order = starts + (starts - order) % counts[faces]
        order = order[~np.isin(faces, holes)]
        self.numbers = np.setdiff1d(np.arange(len(counts)), holes)
        self.counts, self.corners = counts[self.numbers], corners[order]
        self._spreads = {
            "constant": (1, 0 * order),
            "uniform": (len(counts), faces[order]),
            "vertex": (point_count, self.corners),
            "varying": (point_count, self.corners),
            "faceVarying": (len(corners), order),
        }

    def spread(self, name: str, values: Any, interpolation: str, width: int) -> Array | None:
        """Values at each corner, from however many the interpolation takes."""
        if values is None or not (array := np.asarray(values, np.float32)).size:
            return None
        array = array.reshape(1, -1) if array.size == width else array.reshape(len(array), -1)
        count, choice = self._spreads.get(interpolation, self._spreads["constant"])
        if array.shape[1] < width or (len(array) != count and interpolation != "constant"):
            self._builder.note(f"{name} is left out where it does not fit", self._mesh.GetPath())
            return None
        return array[choice, :width]

    def primvar(self, name: str, width: int) -> Array | None:
        primvar = UsdGeom.PrimvarsAPI(self._mesh).FindPrimvarWithInheritance(name)
        if not primvar:
            return None
        return self.spread(
            name, primvar.ComputeFlattened(self._at), primvar.GetInterpolation(), width
        )


def read_mesh(
    builder: SceneBuilder,
    materials: PreviewSurfaceReader,
    prim: Any,
    name: str,
    node: int,
    at: float,
) -> SceneMesh | None:
    mesh, where = UsdGeom.Mesh(prim), f"the mesh {prim.GetPath()}"
    points = np.asarray(mesh.GetPointsAttr().Get(at) or [], np.float64).reshape(-1, 3)
    if not len(points):
        return None
    builder.spend("primitives", 1, where)
    builder.spend("vertices", len(points), where)
    faces = _MeshFaces(builder, mesh, len(points), at)
    normals = faces.primvar("normals", 3)
    if normals is None:
        given = mesh.GetNormalsAttr().Get(at)
        normals = faces.spread("normals", given, mesh.GetNormalsInterpolation(), 3)
    if normals is None and mesh.GetSubdivisionSchemeAttr().Get() not in ("none", "bilinear"):
        normals = smooth_normals(points, faces.counts, faces.corners)[faces.corners]
    face_materials = np.zeros(len(faces.counts), np.int64)
    geometry = SceneMesh(name, node, points, faces.counts, faces.corners, face_materials, normals)

    subsets = UsdShade.MaterialBindingAPI(prim).GetMaterialBindSubsets()
    slots = np.full(len(face_materials), len(subsets))
    for slot, subset in enumerate(subsets):
        slots[np.isin(faces.numbers, np.asarray(subset.GetIndicesAttr().Get(at) or []))] = slot
    # USD lets a viewer cull by default, but most do not, and many files count on that.
    sides = mesh.GetDoubleSidedAttr()
    both_sides = bool(sides.Get()) or not sides.HasAuthoredValue()
    for slot in np.unique(slots):
        bound = materials.bound_to([*subsets, mesh][slot].GetPrim())
        _apply_material(builder, geometry, faces, slots == slot, bound, both_sides)
    return geometry


def _apply_material(
    builder: SceneBuilder,
    geometry: SceneMesh,
    faces: _MeshFaces,
    own: Array,
    bound: BoundMaterial,
    both_sides: bool,
) -> None:
    corners, count = np.repeat(own, faces.counts), len(faces.corners)
    material = replace(bound.material, double_sided=both_sides)
    for field, placement in zip(_TEXCOORD_FIELDS, bound.placements or [Placement()], strict=False):
        found = (faces.primvar(name, 2) for name in (placement.name, "st", "st0", "UVMap") if name)
        if (texcoords := next((uv for uv in found if uv is not None), None)) is not None:
            if getattr(geometry, field) is None:
                setattr(geometry, field, np.zeros((count, 2), np.float32))
            getattr(geometry, field)[corners] = placement.transformed(texcoords[corners])

    colors = np.ones((corners.sum(), 4), np.float32)
    for name, part in (bound.color_set, np.s_[:3]), (bound.alpha_set, np.s_[3:]):
        if name and (values := faces.primvar(name, len(range(4)[part]))) is not None:
            colors[:, part] = values[corners]
    if (colors[:, 3] < 1).any() and bound.material.alpha_mode == "OPAQUE":
        material = replace(material, alpha_mode="BLEND")
    if len(colors) and (colors == colors[0]).all():
        material = replace(material, color=tuple((colors[0] * material.color).tolist()))
    elif len(colors):
        if geometry.colors is None:
            geometry.colors = np.ones((count, 4), np.float32)
        geometry.colors[corners] = colors
    geometry.face_materials[own] = builder.add_material(material)
