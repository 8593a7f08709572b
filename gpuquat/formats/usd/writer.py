"""From a model to a stage with one skeleton, which carries every mesh."""

import dataclasses
import hashlib
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Kind, Sdf, Tf, Usd, UsdGeom, UsdSkel, UsdUtils

from gpuquat._files import atomic
from gpuquat._version import __version__
from gpuquat.formats.images import as_png_or_jpeg
from gpuquat.formats.source import Target
from gpuquat.formats.usd.skeletons import TIPS
from gpuquat.formats.usd.writing.armature import Armature
from gpuquat.formats.usd.writing.clips import frame_rate, time_codes, write_clip
from gpuquat.formats.usd.writing.meshes import MeshWriter
from gpuquat.formats.usd.writing.prims import array, define, identifiers, matrix, printable_name
from gpuquat.keyframes.correctives import as_morphs
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Clip, Mesh, Model, Texture, rig_of
from gpuquat.rig.material import textures_of
from gpuquat.rig.surface import Surface

_SUFFIXES = {"image/png": "png", "image/jpeg": "jpg"}


def write(model: Model, target: Target) -> None:
    images: dict[str, bytes] = {}
    model, is_package = as_morphs(model), target.format == "usdz"

    def store(texture: Texture) -> str | None:
        if not (is_package or target.path):
            return None
        data, media_type = as_png_or_jpeg(texture.data)
        # Named by content, so that no other model's texture is ever overwritten.
        name = f"texture_{hashlib.sha256(data).hexdigest()[:12]}.{_SUFFIXES[media_type]}"
        images[name] = data
        return f"./{name}"

    stage = _stage(model, target, store)
    with tempfile.TemporaryDirectory(prefix="gpuquat-") as scratch:
        path = Path(scratch, "model.usda" if target.format == "usda" else "model.usdc")
        for name, data in images.items():
            with atomic((path if is_package else target.path or path).with_name(name)) as file:
                file.write(data)
        try:
            written = stage.GetRootLayer().Export(str(path))
            if is_package:
                layer, path = Sdf.AssetPath(str(path)), path.with_suffix(".usdz")
                written &= UsdUtils.CreateNewUsdzPackage(layer, str(path))
        except Tf.ErrorException:
            written = False
        if not written:
            raise OSError(f"USD could not write a draft of {target.name} in {scratch}")
        with path.open("rb") as draft:
            shutil.copyfileobj(draft, target.file)


def _stage(model: Model, target: Target, store: Callable[[Texture], str | None]) -> Any:
    rig, stage = rig_of(model), Usd.Stage.CreateInMemory()
    UsdGeom.SetStageUpAxis(stage, UsdGeom.Tokens.y)
    UsdGeom.SetStageMetersPerUnit(stage, 1)
    stage.GetRootLayer().customLayerData = {"creator": f"gpuquat {__version__}"}
    root = define(UsdSkel.Root, stage.GetPseudoRoot(), "Model")
    stage.SetDefaultPrim(root.GetPrim())
    Usd.ModelAPI(root).SetKind(Kind.Tokens.component)
    skeleton = define(UsdSkel.Skeleton, root, "Skeleton")
    UsdSkel.BindingAPI.Apply(root.GetPrim()).CreateSkeletonRel().SetTargets([skeleton.GetPath()])

    armature, mesh_writer = Armature(rig, up_of(model)), MeshWriter(model, root, store)
    meshes = [mesh for mesh in map(_triangles, rig.meshes) if mesh.primitives]
    # A rigid mesh suits any binding of its joint, so the skins choose first.
    skinnings = {mesh: armature.bind(mesh) for mesh in sorted(meshes, key=lambda m: m.is_rigid)}
    for mesh in meshes:
        joints = mesh.primitives[0].joints
        is_mirrored = armature.mirrors(skinnings[mesh], 0 if joints is None else joints[0, 0])
        mesh_writer.add(mesh, skinnings[mesh], is_mirrored)
    paths: list[str] = []
    for name, parent in zip(identifiers(armature.names), armature.parents, strict=True):
        paths.append(f"{paths[parent]}/{name}" if parent >= 0 else name)
    skeleton.CreateJointsAttr(paths)
    skeleton.CreateJointNamesAttr([*map(printable_name, armature.names)])
    skeleton.CreateRestTransformsAttr([*map(matrix, armature.rests)])
    skeleton.CreateBindTransformsAttr([*map(matrix, armature.binds)])
    if rig.skeleton.tips is not None:
        tips = skeleton.GetPrim().CreateAttribute(TIPS, Sdf.ValueTypeNames.Vector3fArray)
        tips.Set(array("Vec3f", armature.tips(rig.skeleton.tips)))
    _add_clips(stage, skeleton, model, armature)
    _warn_of_losses(model, target)
    return stage


def _triangles(mesh: Mesh) -> Mesh:
    primitives = tuple(p for p in mesh.primitives if p.indices.shape[1] == 3 and len(p.indices))
    return dataclasses.replace(mesh, primitives=primitives)


def _add_clips(stage: Any, skeleton: Any, model: Model, armature: Armature) -> None:
    """A stage has one timeline, which plays the first clip. The others are left unbound."""
    clips, rate = model.clips, frame_rate(model.clips)
    if not clips and model.morph_weights.any():  # Only an animation can give a shape a weight.
        clips = (Clip("rest", 0.0, ()),)
    animations = [write_clip(skeleton, model, clip, armature, rate) for clip in clips]
    if clips:
        source = UsdSkel.BindingAPI.Apply(skeleton.GetPrim()).CreateAnimationSourceRel()
        source.SetTargets([animations[0].GetPath()])
        stage.SetTimeCodesPerSecond(rate)
        stage.SetFramesPerSecond(rate)
        stage.SetStartTimeCode(0)
        stage.SetEndTimeCode(time_codes(np.array([clips[0].duration]), rate).item())


def _warn_of_losses(model: Model, target: Target) -> None:
    primitives = [p for mesh in rig_of(model).meshes for p in mesh.primitives]
    textured = [p for p in primitives if p.material.texture]
    sheet = _two_sided_sheet(model) if target.format == "usdz" else None
    mixes = (Surface.of([mesh]).dqs_weights for mesh in rig_of(model).meshes)
    for is_lost, loss in (
        (
            model.dqs_weights.any() and any(w.any() and (w != 1).any() for w in mixes),
            'USD cannot mix "lbs" and "dqs" in a mesh, so each has the one that it uses more',
        ),
        (any(p.indices.shape[1] < 3 for p in primitives), "lines and points are left out"),
        (
            any(map(textures_of, model.materials)) and target.format != "usdz" and not target.path,
            "textures are left out, as no file can go beside a stream: use usdz",
        ),
        (
            any(p.colors is not None and (p.colors != 1).any() for p in textured),
            "a preview surface cannot tint its texture with vertex colours",
        ),
        (
            any(material.unlit or material.toon for material in model.materials),
            "a preview surface has no toon or unlit shading, so those materials are lit as usual",
        ),
        (
            extensions := rig_of(model).origin.material_extensions,
            f"a preview surface has no place for {', '.join(extensions)}: save a glTF to keep all",
        ),
        (
            sheet is not None,
            f"Apple's viewers ignore doubleSided, so from behind they will show holes in {sheet!r}",
        ),
        *((True, loss) for material in model.materials for loss in material.left_out),
    ):
        if is_lost:
            target.warn(loss)


def _two_sided_sheet(model: Model) -> str | None:
    """The name of a double-sided mesh with an open edge. A closed one never shows its back."""
    for mesh in rig_of(model).meshes:
        if faces := [p.positions[p.triangles] for p in mesh.primitives if p.material.double_sided]:
            corners = np.concatenate(faces).reshape(-1, 3) + 0.0
            points = np.unique(corners, axis=0, return_inverse=True)[1].reshape(-1, 3)
            starts, ends = points.ravel(), np.roll(points, 1, axis=1).ravel()
            if not np.isin(starts * len(corners) + ends, ends * len(corners) + starts).all():
                return mesh.name
    return None
