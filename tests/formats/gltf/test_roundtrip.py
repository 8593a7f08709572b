"""What gpuquat does not play of a glTF comes through loading, editing and saving."""

import dataclasses
import io
import pickle

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.editing.clips import rename_clips, select_clips
from gpuquat.editing.space import reorient, rescale
from gpuquat.editing.timing import retime, trim
from gpuquat.rig import rig_of, with_rig
from tests.support import assert_close
from tests.support.avatars import BONES, IMAGES, Opened, avatar
from tests.support.gltf import SQUARE, TRIANGLE, Gltf, arm, one_each
from tests.support.rigs import points

EDITS = {
    "none": lambda model: model,
    "pickled": lambda model: pickle.loads(pickle.dumps(model)),
    "no clips": select_clips,
    "timing": lambda model: retime(trim(model, 0.25), fps=10),
    "new clip": lambda model: model.with_keys("Nod", {("n2", "scale"): ([1], [[2, 2, 2]])}),
    "twice": lambda model: gq.load(saved(model)),
}


def saved(model):
    gq.save(model, stream := io.BytesIO())
    return stream.getvalue()


@pytest.fixture
def checked(tmp_path, validate):
    """Saves a model, and holds the file to the validator and to the model's motion."""

    def save(model):
        (path := tmp_path / "out.glb").write_bytes(data := saved(model))
        assert validate(path) == []
        back = gq.load(data)
        for clip in None, *range(len(model.clips)):
            times = [0, 0.3, 1]
            assert_close(*(gq.reference.animate(m, clip, times).positions for m in (model, back)))
        return Opened(data)

    return save


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("edit", EDITS)
def test_every_table_and_map_keeps_its_place(checked, version, edit):
    before = avatar(version)
    after = checked(EDITS[edit](before.load()))
    for key in "extensions", "materials", "textures", "cameras", "scenes":
        assert after[key] == before[key]
    assert sorted(after["extensionsUsed"]) == sorted(before["extensionsUsed"])
    assert after["asset"]["copyright"] == "Made up"
    assert [after.image(n) for n in range(len(IMAGES))] == list(IMAGES.values())
    assert [mesh["name"] for mesh in after["meshes"]] == ["Spare", "Body"]
    for ours, theirs in zip(after["nodes"], before["nodes"], strict=True):
        assert {k: v for k, v in ours.items() if k != "translation"} == {
            k: v for k, v in theirs.items() if k != "translation"
        }
    hair_tip = after.world(2)
    assert_close(hair_tip, (0, 1.5, -0.2))


def test_attributes_that_are_not_played(checked):
    gltf = avatar(None)
    before, after = Opened(gltf.glb()), checked(gltf.load())
    (old,), (new,) = (file["meshes"][1]["primitives"] for file in (before, after))
    assert new["attributes"].keys() == old["attributes"].keys()
    for name in "TANGENT", "TEXCOORD_0", "TEXCOORD_1", "COLOR_0", "COLOR_1", "_HEAT":
        assert_close(after.floats(new["attributes"][name]), before.floats(old["attributes"][name]))
    assert_close(
        after.floats(new["targets"][1]["TANGENT"]), before.floats(old["targets"][1]["TANGENT"])
    )
    assert "sparse" in after["accessors"][new["targets"][1]["POSITION"]]


@pytest.mark.parametrize("version", [0, 1])
def test_lengths_follow_a_change_of_scale(checked, version):
    after = checked(rescale(avatar(version).load(), 2))
    assert_close(after.world(2), (0, 3, -0.4))
    assert after["cameras"][0]["perspective"] == {"yfov": 0.7, "znear": 0.2}
    spare = after["meshes"][0]["primitives"][0]["attributes"]["POSITION"]
    assert_close(after.floats(spare), 2 * SQUARE[:3])
    if version == 0:
        springs = after["extensions"]["VRM"]["secondaryAnimation"]
        (ball,) = springs["colliderGroups"][0]["colliders"]
        assert ball == {"offset": {"x": 0, "y": 0.2, "z": 0}, "radius": 0.25}
        assert springs["boneGroups"][0]["hitRadius"] == 0.04
    else:
        springs = after["extensions"]["VRMC_springBone"]
        assert springs["colliders"][0]["shape"]["sphere"] == {"offset": [0, 0.2, 0], "radius": 0.25}
        assert springs["springs"][0]["joints"][0] == {"node": 3, "hitRadius": 0.04, "stiffness": 2}


@pytest.mark.parametrize("holder", [None, {}, {"translation": [0, 0, 0.5], "scale": [2, 2, 2]}])
def test_cameras_turn_with_the_model(checked, holder):
    gltf = avatar(1)
    if holder is not None:
        roots = gltf["scenes"][0]["nodes"]
        roots[-1] = gltf.node(children=[roots[-1]], **holder)
    before, after = Opened(gltf.glb()), checked(reorient(gltf.load(), current="z"))
    for node in 0, 2:
        x, y, z = before.world(node)
        assert_close(after.world(node), (x, z, -y))


def test_another_up_is_named_and_comes_back():
    with pytest.warns(gq.GpuquatWarning, match="lying down"):
        lying = gq.load(saved(reorient(arm().load(), "z")))
    assert rig_of(lying).up == (0, 0, 1)
    assert "extras" not in Opened(saved(reorient(lying)))


@pytest.mark.parametrize("version", [0, 1])
def test_the_humanoid_table_names_joints(version):
    model = avatar(version).load()
    table = {bone: model.joint_names[joint] for bone, joint in rig_of(model).humanoid}
    assert table == {bone: f"n{n}" for n, bone in enumerate(BONES)}


def test_the_old_names_of_the_thumb():
    gltf, old = avatar(0), ("Proximal", "Intermediate", "Distal")
    bones = [{"bone": f"leftThumb{part}", "node": 4 + n} for n, part in enumerate(old)]
    gltf["extensions"]["VRM"]["humanoid"]["humanBones"] = bones
    assert [bone for bone, _ in rig_of(gltf.load()).humanoid] == [
        f"leftThumb{part}" for part in ("Metacarpal", "Proximal", "Distal")
    ]


@pytest.mark.parametrize("bones", [7, {"hips": {"node": 999}}, {"hips": {"node": "x"}}])
def test_a_damaged_humanoid_table_is_only_a_warning(bones):
    gltf = avatar(1)
    gltf["extensions"]["VRMC_vrm"]["humanoid"]["humanBones"] = bones
    with pytest.warns(gq.GpuquatWarning, match="humanoid table"):
        assert rig_of(gltf.load()).humanoid == ()


def test_files_beside_the_model_go_inside_even_once_they_are_gone(tmp_path, checked):
    gltf = avatar(None)
    gltf["images"][2] = {"uri": "normal%20map.png"}
    (image := tmp_path / "normal map.png").write_bytes(IMAGES["normal"])
    (tmp_path / "in.glb").write_bytes(gltf.glb())
    model = gq.load(tmp_path / "in.glb")
    image.unlink()
    assert checked(model).image(2) == IMAGES["normal"]


@pytest.mark.parametrize(
    ("uri", "words"),
    [("gone.png", "missing"), ("../normal.png", "outside"), ("notes.txt", "cannot be decoded")],
)
def test_a_map_that_cannot_be_had_is_a_warning_on_saving(tmp_path, checked, uri, words):
    gltf = avatar(None)
    gltf["images"][2] = {"uri": uri}
    (folder := tmp_path / "folder").mkdir()
    (tmp_path / "normal.png").write_bytes(IMAGES["normal"])
    (folder / "notes.txt").write_text("private")
    (folder / "in.glb").write_bytes(gltf.glb())
    model = gq.load(folder / "in.glb")
    with pytest.warns(gq.GpuquatWarning, match=words):
        after = checked(model)
    assert set(gltf["materials"][1]) - set(after["materials"][1]) == {"normalTexture"}
    assert after.image(3) == IMAGES["occlusion"]
    assert b"private" not in after.binary
    assert IMAGES["normal"] not in after.binary


def glowing():
    gltf = avatar(None)
    pointer = {"KHR_animation_pointer": {"pointer": "/materials/1/emissiveFactor"}}
    keys = {"input": gltf.accessor([0, 1]), "output": gltf.accessor([[0, 0, 0], [1, 1, 1]])}
    (wave,) = gltf["animations"]
    wave["channels"].append({"sampler": 3, "target": {"path": "pointer", "extensions": pointer}})
    wave["samplers"].append(keys)
    return gltf


def test_channels_that_are_not_played_stay_with_their_clip(checked):
    gltf = glowing()
    after = checked(rename_clips(gltf.load(), {"Wave": "Glow"}))
    (glow,) = after["animations"]
    assert glow["channels"][0]["target"] == gltf["animations"][0]["channels"][3]["target"]
    assert_close(after.floats(glow["samplers"][0]["output"]), [[0, 0, 0], [1, 1, 1]])
    with pytest.warns(gq.GpuquatWarning, match="'Wave' has changed"):
        assert len(checked(trim(gltf.load(), 0.5))["animations"][0]["channels"]) == 3


def test_instances_and_unknown_extensions(checked):
    gltf = Gltf()
    copies = {"attributes": {"TRANSLATION": gltf.accessor(TRIANGLE)}}
    outline = {"CESIUM_primitive_outline": {"indices": gltf.accessor([0, 1], "u2")}}
    extensions = {"EXT_mesh_gpu_instancing": copies, "ACME_tag": {"node": 0}}
    gltf.node(mesh=gltf.mesh(extensions=outline), extensions=extensions)
    with pytest.warns(gq.GpuquatWarning, match="CESIUM_primitive_outline"):
        after = checked(rescale(gltf.load(), 3))
    assert after["extensionsUsed"] == ["ACME_tag", "EXT_mesh_gpu_instancing"]
    kept = after["nodes"][0]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"]
    assert_close(after.floats(kept["TRANSLATION"]), 3 * TRIANGLE)


def test_what_breaks_the_format_is_mended(checked):
    gltf = Gltf()
    roots = [gltf.node(children=[]), gltf.node(translation=[1, 0, 0])]
    skin = gltf.skin([*roots, 0])
    gltf["skins"][skin]["skeleton"] = 0
    material = gltf.textured(IMAGES["base"])
    skinned = gltf.primitive(material=material, TANGENT=np.zeros((3, 4)), **one_each([0, 1, 2]))
    gltf.node(mesh=gltf.add("meshes", primitives=[skinned, gltf.primitive()]), skin=skin)
    gltf.node(mesh=gltf.add("meshes", primitives=[]))
    assert len(checked(gltf.load())["materials"]) == 1


def test_damage_in_a_part_that_is_not_played_costs_only_that(checked):
    gltf = avatar(1)
    gltf["meshes"][1]["primitives"][0]["attributes"]["TANGENT"] = 999
    with pytest.warns(gq.GpuquatWarning, match=r"TANGENT refers to accessors\[999\]"):
        assert checked(gltf.load())["extensions"] == gltf["extensions"]


def test_a_model_that_no_longer_fits_its_file_says_so():
    model = avatar(1).load()
    bare = with_rig(model, dataclasses.replace(rig_of(model), meshes=()))
    with pytest.warns(gq.GpuquatWarning, match="its meshes are no longer the file's"):
        back = gq.load(saved(bare))
    assert_close(points(back, 0, [0.5]), points(bare, 0, [0.5]))


def test_only_a_vrm_is_saved_as_one(tmp_path):
    with pytest.warns(gq.GpuquatWarning, match="players ignore the clips inside a .vrm"):
        gq.save(avatar(0).load(), tmp_path / "a.vrm")
    assert "VRM" in Opened((tmp_path / "a.vrm").read_bytes())["extensions"]
    with pytest.raises(ValueError, match=r"came from a \.vrm"):
        gq.save(avatar(None).load(), tmp_path / "a.vrm")
    assert "VRM" in Opened((tmp_path / "a.vrm").read_bytes())["extensions"]
