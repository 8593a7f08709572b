"""Writing meshes, with their skins, blend shapes and materials."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pxr import Gf, Sdf, UsdGeom, UsdShade, UsdSkel

from gpuquat.formats.fbx_usd.scene import Array
from gpuquat.formats.usd.writing.armature import MeshBinding
from gpuquat.formats.usd.writing.materials import TEXCOORD_NAMES, PreviewSurface
from gpuquat.formats.usd.writing.prims import array, define, matrix, printable_name
from gpuquat.rig import Material, Mesh, Model, Primitive, Texture
from gpuquat.rig.material import textures_of
from gpuquat.rig.surface import Surface

_TYPES = Sdf.ValueTypeNames
_VERTEX = UsdGeom.Tokens.vertex


class MeshWriter:
    """`store` puts a texture's image in a file, and gives its path if it could."""

    def __init__(self, model: Model, root: Any, store: Callable[[Texture], str | None]) -> None:
        self._model, self._root, self._store = model, root, store
        self._material = functools.cache(self._add_material)
        self._scope = functools.cache(lambda: define(UsdGeom.Scope, root, "Materials"))

    def add(self, mesh: Mesh, skinning: MeshBinding, is_mirrored: bool) -> None:
        """All the mesh's primitives are triangles."""
        primitives, surface = mesh.primitives, Surface.of([mesh])
        prim = define(UsdGeom.Mesh, self._root, mesh.name)
        prim.CreatePointsAttr(points := array("Vec3f", surface.positions))
        prim.CreateExtentAttr(UsdGeom.PointBased.ComputeExtent(points))
        prim.CreateFaceVertexCountsAttr(array("Int", np.full(len(surface.faces), 3)))
        prim.CreateFaceVertexIndicesAttr(array("Int", surface.faces.ravel()))
        prim.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
        prim.CreateDoubleSidedAttr(any(p.material.double_sided for p in primitives))
        if any(p.normals is not None for p in primitives):
            prim.CreateNormalsAttr(array("Vec3f", surface.normals))
        if mesh.is_inside_out:
            prim.CreateOrientationAttr(UsdGeom.Tokens.leftHanded)
        if is_mirrored:  # This does not move a skinned mesh, but tells its front from its back.
            prim.AddScaleOp().Set(Gf.Vec3f(-1, -1, -1))
        needed = {texture.texcoord for p in primitives for texture in textures_of(p.material)}
        needed |= {0 for p in primitives if p.texcoords is not None}
        for number in sorted(needed):
            texcoords = surface.second_texcoords if number else surface.texcoords
            name, primvars = TEXCOORD_NAMES[number], UsdGeom.PrimvarsAPI(prim)
            st = primvars.CreatePrimvar(name, _TYPES.TexCoord2fArray, _VERTEX)
            st.Set(array("Vec2f", texcoords * (1, -1) + (0, 1)))
        varies = any(p.colors is not None for p in primitives) or len(primitives) > 1
        colors, interpolation = (
            (surface.colors, _VERTEX) if varies else (surface.colors[:1], "constant")
        )
        prim.CreateDisplayColorPrimvar(interpolation).Set(array("Vec3f", colors[:, :3]))
        if any(p.colors is not None and p.material.alpha_mode != "OPAQUE" for p in primitives):
            prim.CreateDisplayOpacityPrimvar(interpolation).Set(array("Float", colors[:, 3]))
        if len(primitives) > 1 or not primitives[0].material.is_blank:
            self._bind_materials(prim, primitives)

        binding, own = (
            UsdSkel.BindingAPI.Apply(prim.GetPrim()),
            np.s_[:1] if mesh.is_rigid else np.s_[:],
        )
        layout = mesh.is_rigid, surface.weights.shape[1]
        joints = skinning.joints[surface.influences[own]]
        binding.CreateJointIndicesPrimvar(*layout).Set(array("Int", joints.ravel()))
        binding.CreateJointWeightsPrimvar(*layout).Set(array("Float", surface.weights[own].ravel()))
        binding.CreateGeomBindTransformAttr(matrix(skinning.bind_matrix))
        if surface.dqs_weights.mean() > 0.5:
            binding.CreateSkinningMethodAttr(UsdSkel.Tokens.dualQuaternion)
        if mesh.morphs:
            names = [printable_name(self._model.morph_names[morph]) for morph in mesh.morphs]
            shapes = [_add_shape(prim, primitives, n, name) for n, name in enumerate(names)]
            binding.CreateBlendShapesAttr(names)
            binding.CreateBlendShapeTargetsRel().SetTargets([shape.GetPath() for shape in shapes])

    def _bind_materials(self, prim: Any, primitives: Sequence[Primitive]) -> None:
        binding, first = UsdShade.MaterialBindingAPI.Apply(prim.GetPrim()), 0
        for number, primitive in enumerate(primitives):
            material = self._material(primitive.material, primitive.colors is not None)
            if len(primitives) > 1:
                faces = np.arange(first, first := first + len(primitive.indices))
                subset = UsdShade.MaterialBindingAPI(prim).CreateMaterialBindSubset(
                    f"part_{number}", array("Int", faces)
                )
                binding = UsdShade.MaterialBindingAPI.Apply(subset.GetPrim())
            binding.Bind(material)

    def _add_material(self, source: Material, has_colors: bool) -> Any:
        return PreviewSurface(self._scope(), source, has_colors, self._store).material


def _joined(
    primitives: Sequence[Primitive], field: Callable[[Primitive], Array | None], width: int
) -> Array:
    """One attribute of all vertices, with zeros where a primitive lacks it."""
    return np.concatenate(
        [np.zeros((len(p.positions), width)) if (v := field(p)) is None else v for p in primitives]
    )


def _add_shape(prim: Any, primitives: Sequence[Primitive], number: int, name: str) -> Any:
    def target(targets: Array | None) -> Array | None:
        return None if targets is None else targets[number]

    position_deltas = _joined(primitives, lambda p: target(p.morph_positions), 3)
    normal_deltas = _joined(primitives, lambda p: target(p.morph_normals), 3)
    moves = abs(position_deltas).sum(axis=1) + abs(normal_deltas).sum(axis=1) > 0
    moves[0] |= not moves.any()  # A list of no points would mean all of them.
    shape = define(UsdSkel.BlendShape, prim, name)
    shape.CreatePointIndicesAttr(array("Int", np.flatnonzero(moves)))
    shape.CreateOffsetsAttr(array("Vec3f", position_deltas[moves]))
    if normal_deltas.any():
        shape.CreateNormalOffsetsAttr(array("Vec3f", normal_deltas[moves]))
    return shape
