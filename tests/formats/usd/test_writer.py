import dataclasses
import io
import zipfile
from contextlib import nullcontext

import numpy as np
import pytest
from PIL import Image
from pxr import Usd, UsdValidation

import gpuquat as gq
from gpuquat.rig import (
    Channel,
    Clip,
    Material,
    Mesh,
    Model,
    Primitive,
    RigData,
    Skeleton,
    Skin,
    Texture,
    rig_of,
)
from tests.support import assert_close, rx, ry, rz
from tests.support.avatars import avatar
from tests.support.usd import Baked

# A scale that a clip changes is written as a half float, and a chain of them adds up.
HALF_FLOATS = 1e-3


def awkward():
    """Shear, mirrors, scales that are no half floats, rival skins, jumps, splines and odd names."""
    rng = np.random.default_rng(0)
    offsets = np.tile(np.eye(4), (4, 1, 1))
    offsets[0] = gq.reference.compose((1, 2, 3), ry(30), [-0.0123] * 3)
    offsets[2, 0, 1] = 0.5
    skeleton = Skeleton(
        ("mixamorig:Hips", "1 é", "1_é", "a/b"),
        np.array([-1, 0, 1, 1]),
        rng.normal(size=(4, 3)),
        np.array([rx(10), ry(20), rz(30), rx(40)]),
        np.array([[81.7] * 3, (1.3, 0.7, 1), (1, 1, 1), (1, -1, 1)]),
        offsets,
    )
    Image.new("RGB", (2, 2), "red").save(image := io.BytesIO(), "BMP")
    painted = Material(
        "skin tone",
        (1, 0.5, 1, 1),
        Texture(image.getvalue(), "image/bmp", ("clamp", "mirror")),
        "MASK",
    )

    def primitive(material, skinned):
        points, shifts, texcoords = (rng.random(s, "f4") for s in ((3, 3), (1, 3, 3), (3, 2)))
        skin = {
            "joints": np.array([[0, 1], [1, 2], [2, 0]]),
            "weights": np.tile(np.float32([0.75, 0.25]), (3, 1)),
        }
        return Primitive(
            points,
            np.array([[0, 1, 2]]),
            material,
            texcoords=texcoords,
            morph_positions=shifts,
            **skin if skinned else {},
        )

    def skin(*joints):
        return Skin(
            np.array(joints),
            gq.reference.compose(rng.normal(size=(len(joints), 3)), rz(50), (1, 2, 1)),
        )

    glass = Material("glass", (0, 0, 1, 0.5), alpha_mode="BLEND")
    meshes = (
        Mesh("body", (primitive(painted, True), primitive(glass, True)), skin(0, 1, 2), range(1)),
        Mesh("sword", (primitive(glass, False),), skin(3), range(1, 2)),
        Mesh("body", (primitive(painted, True),), skin(3, 2, 1), range(2, 3)),
    )
    times = np.array([0, 0.5, 1])
    first = (
        Channel(0, "translation", times, rng.normal(size=(3, 3, 3)), "CUBICSPLINE"),
        Channel(1, "rotation", times, np.array([rx(0), rx(90), ry(90)]), "STEP"),
        Channel(
            2, "rotation", np.array([0, 0.25, 0.25, 1]), np.array([rx(0), rx(90), ry(90), -ry(170)])
        ),
        Channel(1, "weight", times, np.array([[0.0], [1], [0]])),
    )
    second = (Channel(3, "translation", np.array([0.5, 1.5]), rng.normal(size=(2, 3))),)
    clips = Clip("Armature|walk", 1.0, first), Clip("run", 2.0, second)
    return Model(RigData(skeleton, meshes), clips, ("jaw.open", "bend", "ö"), np.array([0.5, 0, 0]))


def assert_bakes_alike(model, path, clip=0, tolerance=1e-5, count=5):
    codes, seconds = (baked := Baked(path, clip)).frames(count)
    frames = gq.reference.animate(model, clip if model.clips else None, seconds)
    for code, positions in zip(codes, frames.positions, strict=True):
        extent = np.linalg.norm(np.ptp(positions, axis=0))
        assert_close(baked.points(code), positions, tolerance * extent)


@pytest.mark.parametrize("suffix", ["usda", "usdc", "usdz"])
def test_usd_bakes_what_we_play_and_we_read_it_back(tmp_path, suffix):
    model, path = awkward(), tmp_path / f"model.{suffix}"
    gq.save(model, path)
    assert path.read_bytes().startswith(
        {"usda": b"#usda", "usdc": b"PXR-USDC", "usdz": b"PK"}[suffix]
    )
    assert len(list(tmp_path.iterdir())) == (1 if suffix == "usdz" else 2)
    again, times = gq.load(path), np.linspace(0, 2, 17)
    assert [(c.name, c.duration) for c in again.clips] == [("Armature|walk", 1), ("run", 2)]
    assert again.morph_names == model.morph_names
    assert set(again.joint_names) >= set(model.joint_names)
    assert_close(again.colors, model.colors)
    for clip in 0, 1:
        assert_bakes_alike(model, path, clip, count=25)
        ours, theirs = (gq.reference.animate(m, clip, times).positions for m in (model, again))
        assert_close(theirs, ours, 1e-4)
    for before, after in zip(*(rig_of(m).surface.parts for m in (model, again)), strict=True):
        was, now = before.primitive.material, after.primitive.material
        assert (now.name, now.alpha_mode) == (was.name, was.alpha_mode)
        assert (now.texture and now.texture.wrap) == (was.texture and was.texture.wrap)
        assert_close(after.primitive.texcoords, before.primitive.texcoords)


def test_a_package_passes_usds_own_validators(tmp_path):
    gq.save(awkward(), path := tmp_path / "model.usdz")
    assert all(e.compress_type == zipfile.ZIP_STORED for e in zipfile.ZipFile(path).infolist())
    validators = UsdValidation.ValidationRegistry().GetOrLoadAllValidators()
    problems = UsdValidation.ValidationContext(validators).Validate(Usd.Stage.Open(str(path)))
    # usd-core has no definitions of the preview shaders.
    assert [p.GetMessage() for p in problems if p.GetName() != "MissingShaderIdInRegistry"] == []
    assert len(validators) > 10


def test_a_model_with_z_up_is_stood_up(tmp_path):
    model = awkward()
    lying = Model(
        dataclasses.replace(rig_of(model), up=(0, 0, 1)), (), model.morph_names, model.morph_weights
    )
    gq.save(lying, tmp_path / "up.usdc")
    positions = gq.reference.animate(model, None).positions[0]
    assert_close(Baked(tmp_path / "up.usdc").points(0), positions[:, [0, 2, 1]] * (1, 1, -1), 1e-4)


def test_a_stream_can_hold_textures_only_as_a_package():
    gq.save(awkward(), stream := io.BytesIO(), format="usdz")
    assert len(zipfile.ZipFile(stream).namelist()) == 2
    with pytest.warns(gq.GpuquatWarning, match="textures are left out"):
        gq.save(awkward(), io.BytesIO(), format="usda")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("rigs/Fox.glb", 1e-5),
        ("rigs/CesiumMan_8weights.glb", 1e-5),
        ("rigs/RobotExpressive.glb", 1e-5),
        ("rigs/Sintel.glb", 1e-5),
        ("rigs/Mannequiny.glb", HALF_FLOATS),
        ("more/rigs/NestedSkeletons.glb", 1e-5),
        ("more/rigs/MirroredHand.glb", 1e-5),
        ("more/rigs/MorphStressTest.gltf", 1e-5),
        ("fbx/maya_blend_inbetween_7500_ascii.fbx", 1e-5),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(doubleSided|unlit)")
def test_real_files(shared, tmp_path, name, tolerance):
    gq.save(model := gq.load(shared / name), tmp_path / "model.usdz")
    assert_bakes_alike(model, tmp_path / "model.usdz", len(model.clips) - 1, tolerance)


@pytest.mark.slow
def test_a_capture_with_no_mesh(shared, tmp_path):
    gq.save(model := gq.load(shared / "mocap/cmu_walk.bvh"), tmp_path / "walk.usdc")
    again, times = gq.load(tmp_path / "walk.usdc"), np.linspace(0, model.clips[0].duration, 7)
    assert again.joint_names == model.joint_names
    ours, theirs = (gq.reference.animate(m, 0, times).joint_transforms for m in (model, again))
    assert_close(theirs, ours, 1e-4)


def test_what_a_preview_surface_cannot_hold_is_warned_of(tmp_path):
    with pytest.warns(gq.GpuquatWarning) as caught:
        gq.save(avatar(0).load(), tmp_path / "avatar.usdz")
    said = " ".join(str(warning.message) for warning in caught)
    assert "no place for KHR_materials_clearcoat" in said
    assert "no toon or unlit" in said


@pytest.mark.parametrize("count", [3, 4])
def test_apples_viewers_show_one_side_of_an_open_mesh(count):
    faces = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]][:count]
    bound = {"influences": [[0]] * 4, "weights": [[1]] * 4}
    sides = [Material(double_sided=True)]
    model = Model.from_arrays(
        ["a"], [-1], gq.Pose(), positions=np.eye(4, 3), faces=faces, materials=sides, **bound
    )
    gq.save(model, io.BytesIO(), format="usda")
    with (
        pytest.warns(gq.GpuquatWarning, match="ignore doubleSided") if count < 4 else nullcontext()
    ):
        gq.save(model, io.BytesIO(), format="usdz")
