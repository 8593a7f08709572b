import csv
import dataclasses
import io
import shutil

import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from gpuquat.rig import rig_of
from tests.support import assert_close, needs
from tests.support.blender import in_blender
from tests.support.fbx import CUBIC, STEP, TRIANGLE, Fbx, mixamo
from tests.support.points import gap


def image(kind, color="red"):
    Image.new("RGB", (4, 4), color).save(data := io.BytesIO(), kind)
    return data.getvalue()


def place(model, joint, times, clip=0):
    return gq.reference.animate(model, clip, times).joint_transforms[
        :, model.joint_index(joint), :3, 3
    ]


def materials(model):
    return {p.material.name: p.material for m in rig_of(model).meshes for p in m.primitives}


@pytest.mark.slow
def test_poses_match_the_programs_that_made_the_files(shared, gpu):
    with (shared / "fbx/cases.tsv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    models = {name: gq.load(shared / "fbx" / name) for name in {row["file"] for row in rows}}
    assert len(rows) >= 20
    for row in rows:
        lines = (shared / "fbx" / row["truth"]).read_text().splitlines()
        truth = np.array([line.split()[1:4] for line in lines if line.startswith("v ")], float)
        truth *= float(row["metres"])
        truth = truth[:, [0, 2, 1]] * (1, 1, -1) if row["up"] == "z" else truth
        assert_close(models[row["file"]].dqs_weights, row["method"] == "dqs")
        clip = None if row["clip"] == "-1" else int(row["clip"])
        play = models[row["file"]], clip, float(row["seconds"])
        for frames in (
            gq.reference.animate(*play, method=row["method"]),
            gq.animate(*play, method=row["method"], device=gpu),
        ):
            assert gap(np.asarray(frames.positions)[0], truth) < 1e-5, row["truth"]


def test_mayas_blend_of_the_two_methods(shared, gpu):
    model = gq.load(shared / "fbx/maya_dq_weights_7500_binary.fbx")
    lines = next((shared / "fbx").glob("maya_dq_weights*.obj")).read_text().splitlines()
    truth = np.array([line.split()[1:4] for line in lines if line.startswith("v ")], float) / 100
    for frames in gq.reference.animate(model, 0, 9 / 24), gq.animate(model, 0, 9 / 24, device=gpu):
        assert gap(np.asarray(frames.positions)[0], truth) < 1e-5
    with pytest.warns(gq.GpuquatWarning, match="USD cannot mix"):
        gq.save(model, io.BytesIO(), format="usda")
    with pytest.warns(gq.GpuquatWarning, match="only linear blend"):
        gq.save(model, io.BytesIO())


@pytest.mark.slow
def test_a_binary_file_with_embedded_textures(shared):
    model = gq.load((shared / "fbx/blender_293_embedded_textures_7400_binary.fbx").read_bytes())
    (paint,) = model.materials
    assert (paint.texture.mime_type, paint.metallic, paint.emissive) == ("image/png", 1, (1, 1, 1))
    assert paint.metallic_roughness_texture
    assert paint.alpha_mode != "OPAQUE"
    assert_close(rig_of(model).skeleton.scales, 1)  # Blender scales its objects by 100.
    assert_close(abs(model.positions), 1)


@pytest.mark.parametrize("skin", [False, True])
def test_mixamo(skin):
    data, places = mixamo(skin)
    model, times = gq.load(data), np.linspace(0, 1, 31)
    assert [(clip.name, clip.duration) for clip in model.clips] == [("mixamo.com", 1)]
    assert sorted(model.joint_names) == sorted(places)
    assert_close(model.rest_pose.translations[0], (0, 1, 0))
    for joint, expected in places.items():
        assert_close(place(model, joint, times), expected)
    assert len(model.faces) == 12 * len(places) * skin
    assert_close(gq.reference.animate(model, None).positions[0], model.positions)
    assert all(material.alpha_mode == "OPAQUE" for material in materials(model).values())
    # Onto its own skeleton with other numbers, by way of the names of its bones.
    moved = gq.retarget(model, gq.rescale(model, 2))
    for joint in "mixamorig:LeftHand", "mixamorig:RightFoot":
        assert_close(place(moved, joint, times), 2 * places[joint], 0.02)


def test_stacks_start_at_zero_and_follow_their_curves():
    fbx = Fbx()
    names = ["spun", "eased", "stepped", "looped", "cropped"]
    spun, eased, stepped, looped, cropped = map(fbx.node, names)
    fbx.node("tip", spun, Lcl_Translation=(100, 0, 0))
    layer, metre = fbx.stack("late", 2, 4), [(0, 0, 0), (100, 0, 0)]
    fbx.keys(layer, spun, "Lcl Rotation", [2, 4], [(0, 0, 0), (0, 0, 720)])
    fbx.keys(layer, eased, "Lcl Translation", [2, 4], metre, CUBIC)
    fbx.keys(layer, stepped, "Lcl Translation", [2, 3], metre, STEP)
    fbx.keys(layer, looped, "Lcl Translation", [2, 2.7], metre, after="R")
    fbx.keys(layer, cropped, "Lcl Translation", [0, 10], metre)
    fbx.keys(fbx.stack("early", -1, 0), cropped, "Lcl Translation", [-1, 0], metre)
    fbx.keys(fbx.stack("no range", 0, 0), cropped, "Lcl Translation", [5, 8], metre)
    model, t = gq.load(bytes(fbx)), np.array([0, 0.123, 0.5, 0.99, 1, 1.777, 2])

    assert [clip.duration for clip in model.clips] == [2, 1, 3]
    assert_close(place(model, "tip", t)[:, 1], np.sin(2 * np.pi * t))
    assert_close(place(model, "eased", t)[:, 0], 3 * (t / 2) ** 2 - 2 * (t / 2) ** 3, 1e-4)
    assert_close(place(model, "stepped", t)[:, 0], t >= 1)
    assert_close(place(model, "looped", t)[:, 0], t % 0.7 / 0.7)
    assert_close(place(model, "cropped", t)[:, 0], (t + 2) / 10)
    assert_close(model.keys("late", "cropped", "translation").times, [0, 2])
    assert_close(place(model, "cropped", 0.25, "early")[:, 0], 0.25)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"UpAxis": 2, "FrontAxis": 1, "FrontAxisSign": -1, "UnitScaleFactor": 100}, (1, 3, -2)),
        ({"FrontAxisSign": -1, "UnitScaleFactor": 2.54}, (0.0254, 0.0508, -0.0762)),
    ],
    ids=["z up in metres", "left-handed in inches"],
)
def test_axes_and_units(settings, expected):
    fbx = Fbx(**settings)
    fbx.mesh(fbx.node("box", Lcl_Translation=(1, 2, 3)), *TRIANGLE)
    model = gq.load(bytes(fbx))
    frames = gq.reference.animate(model, None)
    assert_close(frames.positions[0, 0], expected)
    assert_close(np.linalg.det(frames.joint_transforms), 1)


def test_pivots_inherit_modes_geometric_transforms_and_mirrors():
    fbx = Fbx()
    parent = fbx.bone("parent", Lcl_Scaling=(2, 3, 4), GeometricTranslation=(0, 0, 100))
    fbx.material(parent, "red")
    fbx.mesh(parent, *TRIANGLE)
    turned = {"Lcl_Translation": (100, 0, 0), "Lcl_Rotation": (0, 0, 90)}
    for inherit in range(3):
        fbx.mesh(fbx.bone(f"child {inherit}", parent, InheritType=inherit, **turned), *TRIANGLE)
    fbx.mesh(fbx.node("hinged", RotationPivot=(100, 0, 0), Lcl_Rotation=(0, 0, 90)), *TRIANGLE)
    fbx.mesh(fbx.node("mirrored", Lcl_Scaling=(1, 1, -1)), *TRIANGLE)
    model = gq.load(bytes(fbx))
    frames = gq.reference.animate(model, None, normals=True)
    names = [mesh.name for mesh in rig_of(model).meshes]
    expected = {
        "parent": [(0, 0, 4), (2, 0, 4), (0, 3, 4)],
        "child 0": [(2, 0, 0), (2, 2, 0), (-1, 0, 0)],  # the parent's scale, along its own axes
        "child 1": [(2, 0, 0), (2, 3, 0), (0, 0, 0)],  # along the parent's
        "child 2": [(2, 0, 0), (2, 1, 0), (1, 0, 0)],  # not at all
        "hinged": [(1, -1, 0), (1, 0, 0), (0, -1, 0)],
        "mirrored": [(0, 0, 0), (1, 0, 0), (0, 1, 0)],
    }
    assert_close(frames.positions.reshape(-1, 3, 3), [expected[name] for name in names])
    assert set(model.joint_names) == set(expected) == set(names)
    assert "red" in materials(model)
    a, b, c = frames.positions[0, model.faces[names.index("mirrored")]]
    assert_close(
        [np.cross(b - a, c - a), frames.normals[0, 3 * names.index("mirrored")]], (0, 0, -1)
    )


def test_inbetweens_are_passed_through_between_keys():
    fbx = Fbx()
    mesh = fbx.mesh(fbx.node("face"), *TRIANGLE)
    smile = fbx.shape(mesh, "smile", {50: (0, 0, 100), 100: (100, 0, 0)}, percent=25)
    fbx.keys(fbx.stack("take", 0, 2), smile, "DeformPercent", [0, 2], [-50, 150])
    model = gq.load(bytes(fbx))
    assert model.morph_names == ("smile", "smile@0.5")
    assert_close(gq.reference.animate(model, None).positions[0, 0], (0, 0, 0.5))
    frames = gq.reference.animate(model, 0, [0, 0.5, 1, 1.25, 1.5, 2])
    assert_close(frames.morph_weights[:, 0], [-0.5, 0, 0.5, 0.75, 1, 1.5])
    expected = [(0, 0, -1), (0, 0, 0), (0, 0, 1), (0.5, 0, 0.5), (1, 0, 0), (2, 0, -1)]
    assert_close(frames.positions[:, 0], expected)


def test_textures_are_found_beside_the_model_and_nowhere_else(tmp_path):
    folder = tmp_path / "model"
    (folder / "hero.fbm").mkdir(parents=True)
    (folder / "beside.tga").write_bytes(image("TGA", "blue"))
    (folder / "hero.fbm/packed.jpg").write_bytes(image("JPEG"))
    (tmp_path / "secret.png").write_bytes(image("PNG"))
    fbx = Fbx()
    paths = {
        "beside": r"C:\art\beside.tga",
        "packed": r"..\old\packed.jpg",
        "outside": "../secret.png",
    }
    for name, path in (paths | {"embedded": "gone.png"}).items():
        fbx.mesh(node := fbx.node(name), *TRIANGLE, texcoords=[(0, 0), (1, 0), (0, 1)])
        material = fbx.material(node, name, DiffuseColor=(0.5, 0.5, 0.5))
        content = image("PNG") if name == "embedded" else None
        fbx.texture(material, path, content, Scaling=(2, 1, 1))
    (path := folder / "hero.fbx").write_bytes(bytes(fbx))

    def textured(model):
        return {name for name, material in materials(model).items() if material.texture}

    with pytest.warns(gq.GpuquatWarning, match="secret.png', outside the model's folder"):
        model = gq.load(path)
    assert textured(model) == {"beside", "packed", "embedded"}
    beside = materials(model)["beside"]
    assert Image.open(io.BytesIO(beside.texture.data)).getpixel((0, 0)) == (0, 0, 255, 255)
    assert (beside.color, materials(model)["outside"].color) == ((1, 1, 1, 1), (0.5, 0.5, 0.5, 1))
    assert_close(rig_of(model).meshes[0].primitives[0].texcoords, [(0, 1), (2, 1), (0, 0)])
    assert len(textured(gq.load(path, allow_outside=True))) == 4
    with pytest.warns(gq.GpuquatWarning, match="self-contained"):
        assert textured(gq.load(path.read_bytes())) == {"embedded"}


def test_what_is_not_reproduced_is_named():
    fbx = Fbx()
    fbx.mesh(fbx.node("ghost", Visibility=0), *TRIANGLE)
    fbx.mesh(fbx.node("proxy", Show=0), *TRIANGLE)
    mesh = fbx.mesh(blinker := fbx.node("blinker"), *TRIANGLE)
    fbx.keys(fbx.stack("take", 0, 1), blinker, "Visibility", [0, 1], [1, 0])
    fbx.add("Deformer", "cloth", "VertexCacheDeformer", mesh)
    fbx.add("Constraint", "gaze", "Aim", body='Type: "Aim"\n')
    levels = fbx.node("levels")
    fbx.add("NodeAttribute", "", "LodGroup", levels)
    for name in "fine", "coarse":
        fbx.mesh(fbx.node(name, levels), *TRIANGLE)
    with pytest.warns(gq.GpuquatWarning) as caught:
        model = gq.load(bytes(fbx))
    assert [mesh.name for mesh in rig_of(model).meshes] == ["blinker", "fine"]
    said = "\n".join(str(warning.message) for warning in caught)
    for words in "left out: 'ghost', 'proxy'", "show: 'blinker'", "caches", "export: 'gaze'":
        assert words in said


def test_what_healthy_exporters_write_is_no_damage():
    """3ds Max writes text in the author's code page, and a layer may be mapped to nothing."""
    fbx = Fbx()
    fbx.mesh(fbx.node("box", Note="cafe"), *TRIANGLE, texcoords=[(0, 0)] * 3)
    data = (
        bytes(fbx).replace(b"cafe", b"caf\xe9").replace(b"ByPolygonVertex", b"NoMappingInformation")
    )
    assert len(gq.load(data).faces) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
@pytest.mark.parametrize(("name", "fps"), [("Sintel", 24), ("Mannequiny", 30)])
def test_a_real_character_through_blender(shared, tmp_path, name, fps):
    needs(shutil.which("blender"), "Blender")
    glb, fbx = shared / f"rigs/{name}.glb", tmp_path / "exported.fbx"
    in_blender(tmp_path, [{"path": glb, "fps": fps, "fbx": fbx}])
    original, exported = gq.load(glb), gq.load(fbx)
    assert set(exported.joint_names) == set(original.joint_names)
    assert set(exported.morph_names) == set(original.morph_names)
    assert len(exported.faces) == len(original.faces)

    def skinned(model, clip, time):
        """Blender leaves the keys of morphs out of a skeleton's takes."""
        pose = (animator := gq.reference.Animator(model)).sample([gq.Layer(clip, time)])
        still = dataclasses.replace(pose, morph_weights=0 * model.morph_weights)
        return animator.pose(still).positions[0]

    takes = {clip.name.partition("|")[2].rpartition("_")[0]: clip for clip in exported.clips}
    for clip in original.clips:
        late = clip.duration - takes[clip.name].duration  # A take starts at its first key.
        for time in 0, 5 / fps:
            truth = skinned(original, clip.name, time + late)
            assert gap(skinned(exported, takes[clip.name].name, time), truth) < 1e-4
