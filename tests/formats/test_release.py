"""The files in `release/` were saved and baked by release 3d4e9a4. Never make them again."""

import io
from pathlib import Path

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.baking.npz import Recipe, Timing, bake
from gpuquat.rig import rig_of
from tests.support import assert_close

FOLDER = Path(__file__).with_name("release")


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
