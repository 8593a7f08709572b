import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.gltf import BVH, arm, everything


def repeats_a_joint():
    gltf = arm()
    gltf["meshes"][0]["primitives"][0]["attributes"] |= {
        "JOINTS_0": gltf.accessor([[1, 0, 1, 0]] * 3, "u1"),
        "WEIGHTS_0": gltf.accessor([[0.4, 0.3, 0.3, 0]] * 3),
    }
    return gltf.load()


@pytest.mark.parametrize(
    "model", [everything().load(), gq.demo_character(), gq.load(BVH.encode()), repeats_a_joint()]
)
def test_saved_files_are_valid_and_load_back(tmp_path, validate, model):
    gq.save(model, path := tmp_path / "out.glb")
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
            assert_close(getattr(after, name), values)
    assert validate(path) == []


def test_the_validator_can_fail(tmp_path, validate):
    (tmp_path / "loose.glb").write_bytes(arm().glb())
    assert "MESH_PRIMITIVE_POSITION_ACCESSOR_WITHOUT_BOUNDS" in [
        e["code"] for e in validate(tmp_path / "loose.glb")
    ]


def test_saved_textures_draw_the_same(gpu, tmp_path):
    model = everything().load()
    gq.save(model, tmp_path / "out.glb")
    before, after = (
        gq.Renderer(m, size=(64, 64), device=gpu).render().color
        for m in (model, gq.load(tmp_path / "out.glb"))
    )
    assert abs(before.astype(int) - after).mean() < 0.1
