import dataclasses
import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.editing.space import rescale
from gpuquat.rig import rig_of, with_rig
from gpuquat.rig.origin import Origin
from tests.support import assert_close, rigs
from tests.support.avatars import avatar
from tests.support.gltf import BVH, arm, everything
from tests.support.rigs import points


def without_its_file(model):
    return with_rig(model, dataclasses.replace(rig_of(model), origin=Origin()))


def repeats_a_joint():
    gltf = arm()
    gltf["meshes"][0]["primitives"][0]["attributes"] |= {
        "JOINTS_0": gltf.accessor([[1, 0, 1, 0]] * 3, "u1"),
        "WEIGHTS_0": gltf.accessor([[0.4, 0.3, 0.3, 0]] * 3),
    }
    return gltf.load()


@pytest.mark.parametrize(
    "model",
    [
        everything().load(),
        without_its_file(everything().load()),
        rigs.demo(),
        gq.load(BVH.encode()),
        repeats_a_joint(),
    ],
)
@pytest.mark.parametrize("suffix", ["glb", "gltf"])
def test_saved_files_are_valid_and_load_back(tmp_path, validate, model, suffix):
    gq.save(model, path := tmp_path / f"out.{suffix}")
    back = gq.load(path)
    assert back.joint_names == model.joint_names
    assert [c.name for c in back.clips] == [c.name for c in model.clips]
    assert_close([c.duration for c in back.clips], [c.duration for c in model.clips])
    assert np.array_equal(back.faces, model.faces)
    assert_close(back.colors, model.colors)
    for clip in None, *range(len(model.clips)):
        before, after = (
            gq.reference.animate(m, clip, [0, 0.3, 1, 1.7], normals=True) for m in (model, back)
        )
        for name, values in vars(before).items():
            if values is not None:
                assert_close(getattr(after, name), values)
    assert validate(path) == []


def test_the_validator_can_fail(tmp_path, validate):
    (tmp_path / "loose.glb").write_bytes(arm().glb())
    assert "MESH_PRIMITIVE_POSITION_ACCESSOR_WITHOUT_BOUNDS" in [
        e["code"] for e in validate(tmp_path / "loose.glb")
    ]


@pytest.mark.parametrize("model", [everything().load(), without_its_file(everything().load())])
def test_saved_textures_draw_the_same(gpu, tmp_path, model):
    gq.save(model, tmp_path / "out.glb")
    before, after = (
        gq.Renderer(m, size=(64, 64), device=gpu).render().color
        for m in (model, gq.load(tmp_path / "out.glb"))
    )
    assert abs(before.astype(int) - after).mean() < 0.1


@pytest.mark.parametrize("suffix", ["glb", "gltf", "bvh"])
def test_streams_get_what_files_do(tmp_path, suffix):
    model, pieces = gq.load(BVH.encode()), []
    gq.save(model, path := tmp_path / f"out.{suffix.upper()}")
    gq.save(model, SimpleNamespace(write=pieces.append), format=suffix)  # No more than a pipe has.
    with (tmp_path / f"named.{suffix}").open("wb") as file:
        gq.save(model, file)
    assert b"".join(pieces) == path.read_bytes() == Path(file.name).read_bytes()
    with path.open("rb") as file:
        for source in file, io.BytesIO(path.read_bytes()), bytearray(path.read_bytes()):
            assert_close(points(gq.load(source), 0, [0, 0.5]), points(model, 0, [0, 0.5]))
        assert not file.closed
    assert sorted(p.stem for p in tmp_path.iterdir()) == ["named", "out"]


def test_text_streams(tmp_path):
    assert gq.load(io.StringIO(BVH)).joint_names == ("Hips", "Spine", "Head")
    (tmp_path / "a.glb").write_bytes(arm().glb())
    with (
        (tmp_path / "a.glb").open(encoding="utf-8") as file,
        pytest.raises(gq.FormatError, match="'rb'"),
    ):
        gq.load(file)
    with pytest.raises(TypeError, match="'wb'"):
        gq.save(arm().load(), io.StringIO())


def test_a_stream_is_held_to_the_limits():
    with pytest.raises(gq.LimitError, match="file_bytes"):
        gq.load(io.BytesIO(BVH.encode()), limits=gq.Limits(file_bytes=99))


def test_an_unknown_format_lists_the_known(tmp_path):
    with pytest.raises(ValueError, match=r"\.glb, \.gltf.*out\.fbx"):
        gq.save(arm().load(), tmp_path / "out.fbx")
    with pytest.raises(ValueError, match="'gltf'"):
        gq.save(arm().load(), io.BytesIO(), format="fbx")
    assert not list(tmp_path.iterdir())


def test_a_failed_save_leaves_the_old_file(tmp_path):
    model = arm().load().with_keys("Far", {("elbow", "translation"): ([0], [[3e38, 0, 0]])})
    (path := tmp_path / "out.glb").write_text("old")
    with pytest.raises(ValueError, match="too large"):
        gq.save(rescale(model, 10), path)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_keys_before_zero_are_shifted(tmp_path, validate):
    gltf = arm()
    gltf.clip(
        (0, "translation", [-1, 1], [[-1, 0, 0], [1, 0, 0]]), (1, "scale", [0, 2], np.eye(2, 3) + 1)
    )
    with pytest.warns(gq.GpuquatWarning, match="'clip_1'.*1 s later"):
        gq.save(model := gltf.load(), path := tmp_path / "out.glb")
    back, times = gq.load(path), np.linspace(-1, 2, 7)
    assert [clip.duration for clip in back.clips] == [1, 3]
    assert_close(points(back, 1, times + 1)[2:], points(model, 1, times)[2:])
    assert_close(points(back, 1, [0])[0, 0], (-1, 0, 0))
    assert validate(path) == []


@pytest.mark.parametrize(
    ("other", "tolerance"),
    [
        (None, 2e-6),
        (([0.2, 0.7, 0.7, 2], [1, 0, 0.5, 1]), 2e-6),
        (([0.2, 0.7, 2], [1, 0, 1], "STEP"), 2e-6),
        (([0.2, 2], [[0, 0, 0], [0, 1, 0]], "CUBICSPLINE"), 1e-3),
    ],
)
def test_morph_weights_with_keys_of_their_own(tmp_path, validate, other, tolerance):
    model = rigs.arm(morph_targets=np.eye(9).reshape(9, 3, 3)[:2], morph_names=["a", "b"])
    model = dataclasses.replace(model, morph_weights=np.array([0, 0.25]))
    keys = {("a", "weight"): ([0, 1], [0, 1])} | ({("b", "weight"): other} if other else {})
    gq.save(model := model.with_keys("Face", keys), path := tmp_path / "out.glb")
    times = np.r_[np.linspace(0, 2, 41), 0.699, 0.7]
    assert_close(points(gq.load(path), 0, times), points(model, 0, times), tolerance)
    assert validate(path) == []


def test_a_clip_that_outlasts_its_keys_keeps_its_length(tmp_path, validate):
    gltf = arm()
    gltf["scenes"] = [{"nodes": [0, 2]}]
    spline = np.arange(18).reshape(6, 3) / 9
    gltf.clip((0, "translation", [0, 1], spline, "CUBICSPLINE"), (0, "weights", [3], [1]))
    gq.save(model := gltf.load(), path := tmp_path / "out.glb")
    back, times = gq.load(path), np.linspace(0, 3, 9)
    assert back.clips[1].duration == 3
    assert_close(points(back, 1, times), points(model, 1, times))
    assert validate(path) == []


def test_joints_that_no_vertex_uses_or_that_a_skin_repeats(tmp_path, validate):
    binds = np.tile(np.eye(4), (3, 1, 1))
    binds[1, 0, 3] = 5
    model = rigs.every_kind_of_key(rigs.arm(palette_joints=[2, 2, 1], inverse_binds=binds))
    gq.save(model, path := tmp_path / "out.glb")
    back = gq.load(path)
    assert back.joint_names[:3] == model.joint_names
    assert_close(rigs.vertices(back, 0, [0.3, 1.2]), rigs.vertices(model, 0, [0.3, 1.2]), 1e-5)
    assert validate(path) == []


@pytest.mark.parametrize("suffix", ["glb", "gltf", "bvh", "usdc", "html"])
def test_extracted_root_motion_is_warned_of_once(suffix):
    walker = gq.extract_root_motion(gq.load(BVH.encode()))
    with pytest.warns(gq.GpuquatWarning, match="root motion is not saved.*'motion'") as caught:
        gq.save(walker, io.BytesIO(), format=suffix)
    assert len(caught) == 1


@pytest.mark.parametrize("suffix", ["bvh", "usdz"])
def test_vrm_data_is_warned_of(suffix):
    with pytest.warns(gq.GpuquatWarning) as caught:
        gq.save(avatar(1).load(), io.BytesIO(), format=suffix)
    assert sum("VRM data" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("suffix", ["glb", "usdc"])
def test_end_sites_survive_saving_and_a_rescale(suffix):
    model = gq.load(BVH.encode())
    for _ in range(2):
        gq.save(rescale(model, 3), stream := io.BytesIO(), format=suffix)
        model = gq.load(stream.getvalue())
    assert_close(rig_of(model).skeleton.tips, [(0, 0, 0), (0, 0, 0), (0, 4.5, 0)])
