"""The files in `release/` were saved and baked by release 3d4e9a4. Never make them again.

Those in `release/3c97f74/` were saved by that release, and `played.npz` there has what it played of
each model before saving it.
"""

import io
from pathlib import Path

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.baking.npz import Recipe, Timing, bake
from gpuquat.rig import rig_of
from tests.formats.fbx_usd.test_materials import pixels
from tests.support import assert_close
from tests.support.avatars import BONES, MAPS

FOLDER = Path(__file__).with_name("release")
LATER = FOLDER / "3c97f74"


def saved_again(model):
    gq.save(model, stream := io.BytesIO())
    return gq.load(stream.getvalue())


@pytest.mark.parametrize("again", [False, True])
@pytest.mark.parametrize(
    ("name", "clips"), [("everything", {"Bend": 1, "clip_1": 2}), ("capture", {"motion": 1})]
)
def test_its_models_open_whole_and_bake_to_what_it_baked(gpu, tmp_path, name, clips, again):
    model = gq.load(FOLDER / f"{name}.glb")
    model = saved_again(model) if again else model
    assert {clip.name: clip.duration for clip in model.clips} == clips
    recipe = Recipe(Timing(4), normals=True)
    bake(gq.Animator(model, device=gpu), len(clips) - 1, recipe, tmp_path / "now.npz")
    with np.load(FOLDER / f"{name}.npz") as then, np.load(tmp_path / "now.npz") as now:
        assert then["format_version"] == 1
        for key, old in then.items():
            assert (now[key].dtype, now[key].shape) == (old.dtype, old.shape)
            if old.dtype.kind == "f":
                assert_close(now[key], old, 1e-5)  # Two float32 results, of sizes up to ten.
            else:
                assert np.array_equal(now[key], old)


def test_its_materials_and_morph_targets_are_there():
    model = gq.load(FOLDER / "everything.glb")
    (material,) = (
        part.primitive.material
        for part in rig_of(model).surface.parts
        if part.primitive.material.texture
    )
    assert (material.alpha_mode, material.texture.mime_type) == ("MASK", "image/png")
    assert (model.morph_names, model.morph_weights.tolist()) == (("mesh_1_0",), [0.5])


@pytest.mark.parametrize(
    "name",
    [
        *("everything.gltf", "avatar0.vrm", "avatar1.vrm", "face.gltf", "face.usda", "face.usdz"),
        *("capture.bvh", "capture.usdc", "capture_z_up.gltf"),
    ],
)
def test_what_the_later_release_saved_opens_whole(name):
    model = gq.load(LATER / name)
    with np.load(LATER / "played.npz") as played:
        then = {key[len(name) + 1 :]: played[key] for key in played if key.startswith(f"{name} ")}
    assert list(model.morph_names) == list(then["morphs"])
    assert_close([clip.duration for clip in model.clips], then["durations"])
    assert_close(model.colors, then["colors"])
    joints = [*map(model.joint_index, map(str, then["joints"]))]
    for clip in range(len(then["durations"])):
        frames = gq.reference.animate(model, clip, [0, 0.5, 1])
        assert_close(frames.positions, then["positions"][clip], 1e-5)
        assert_close(
            frames.joint_transforms[..., :3, 3][:, joints], then["joint positions"][clip], 1e-5
        )
    if name.startswith("face"):
        assert pixels(model.materials[0].texture)[:, :3].tolist() == [[255, 0, 0], [0, 255, 0]]
    elif name.startswith("avatar"):
        assert dict(rig_of(model).humanoid).keys() == BONES.keys()
        assert len(pixels(model.materials[0].toon.shade_texture)) == 2 * (1 + MAPS.index("shade"))
    elif name == "capture.bvh":  # That release kept End Sites in no other format.
        assert_close(model.joint_tips[-1], [0, 0.5, 0])
    elif name == "capture_z_up.gltf":
        assert model.up == (0, 0, 1)
