"""Every reader crossed with every writer: the result must be valid, and must play the same."""

import functools
import io

import bvhio
import numpy as np
import pytest
from pxr import Usd, UsdValidation

import gpuquat as gq
from tests.support import assert_close, captures, rigs
from tests.support.avatars import avatar
from tests.support.fbx import mixamo
from tests.support.points import gap

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")]


def walk():
    return captures.walk(1)[0]


def positions():
    joints = rigs.joints(model := walk(), 0, np.linspace(0, 1, 11))
    layout = {"names": list(model.joint_names), "parents": model.joint_parents.tolist()}
    np.save(stream := io.BytesIO(), joints)
    return gq.load(stream.getvalue(), fps=10, layout=layout)


MADE_UP = {
    "vrm 0": lambda: avatar(0).load(),
    "vrm 1": lambda: avatar(1).load(),
    "mixamo": lambda: gq.load(mixamo(skin=True)[0]),
    "bvh": lambda: gq.load(captures.bvh(walk())),
    "positions": positions,
    "combined": lambda: gq.combine([avatar(1).load(), rigs.arm()]),
}
REAL = [
    "rigs/CesiumMan.glb",
    "motion/expressions.vrma",
    "faults/files/maps.fbx",
    "fbx/blender_293_embedded_textures_7400_binary.fbx",
    "fbx/maya_mixed_inherit_mode_7700_ascii.fbx",
    "usd/RiggedFigure.usdz",
    "usd/lbs.usda",
    "usd/dqs.usda",
    "usd/blendshapes.usda",
]
HUMANOIDS = {*MADE_UP, *REAL[:2], "usd/RiggedFigure.usdz"}


@pytest.fixture(scope="module", params=[*MADE_UP, *REAL])
def source(request):
    name = request.param
    return name, MADE_UP[name]() if name in MADE_UP else gq.load(
        request.getfixturevalue("shared") / name
    )


@functools.cache
def usd_validator():
    return UsdValidation.ValidationContext(
        UsdValidation.ValidationRegistry().GetOrLoadAllValidators()
    )


def assert_plays_alike(model, again):
    clip, time = (0, model.clips[0].duration / 2) if model.clips else (None, 0.0)
    if len(model.positions):
        truth, ours = (
            rigs.points(m, clip, time, "lbs")[0, : len(m.positions)] for m in (model, again)
        )
        assert gap(ours, truth) < 1e-3  # USD stores scales as half floats.
    else:
        order = [*map(again.joint_index, model.joint_names)]
        truth = rigs.joints(model, clip, time)
        assert_close(rigs.joints(again, clip, time)[:, order], truth, 1e-4 * rigs.size(model))


@pytest.mark.parametrize("suffix", ["glb", "gltf", "vrm", "vrma"])
def test_the_khronos_validator(source, suffix, tmp_path, validate):
    (name, model), path = source, tmp_path / f"out.{suffix}"
    if (suffix == "vrm" and not name.startswith("vrm")) or (
        suffix == "vrma" and name not in HUMANOIDS
    ):
        with pytest.raises(ValueError, match=r"save a \.glb"):
            gq.save(model, path)
        return
    gq.save(model, path)
    assert validate(path) == []
    if suffix != "vrma":
        assert_plays_alike(model, gq.load(path))


def test_usds_validators(source, tmp_path):
    _, model = source
    for suffix in "usda", "usdc", "usdz":
        gq.save(model, path := tmp_path / f"out.{suffix}")
        problems = usd_validator().Validate(Usd.Stage.Open(str(path)))
        # usd-core has no definitions of the preview shaders.
        assert [
            p.GetMessage() for p in problems if p.GetName() != "MissingShaderIdInRegistry"
        ] == []
    assert_plays_alike(model, again := gq.load(path))
    assert again.dqs_weights.any() == model.dqs_weights.any()


def test_bvhio_reads_the_bvh(source, tmp_path):
    _, model = source
    gq.save(model, path := tmp_path / "out.bvh")
    root = bvhio.readAsHierarchy(str(path)).loadPose(0)
    found = {joint.Name: tuple(joint.PositionWorld) for joint, *_ in root.layout()}
    theirs = [found[name.replace(" ", "_")] for name in model.joint_names]
    truth = rigs.joints(model, 0 if model.clips else None, 0.0)[0]
    assert_close(theirs, truth, 1e-4 * max(rigs.size(model), 1))
