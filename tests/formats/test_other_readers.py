"""Saved files in three.js, three-vrm, bvhio and Blender: the joints must be where we put them."""

import json
import shutil

import bvhio
import numpy as np
import pytest

import gpuquat as gq
from gpuquat.editing.clips import select_clips
from gpuquat.editing.space import reorient, rescale
from gpuquat.editing.timing import retime, trim
from tests.support import ROOT, assert_close, needs, rigs, run
from tests.support.avatars import BONES, IMAGES, avatar
from tests.support.blender import in_blender

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")]

TOOLS = ROOT / "tests" / "validator"
FPS, FRAMES = 30, [0, 7, 20]
TIMES = np.divide(FRAMES, FPS)
# As a share of the figure's size. All four hold transforms in float32, down chains of ten joints.
TOLERANCE = 2e-5


def made_up(shared):
    return {"demo": rigs.demo(), "avatar": reorient(rescale(avatar(1).load(), 3), current="z")}


def real(shared):
    walk = trim(gq.load(shared / "mocap" / "cmu_walk.bvh"), 1, 2)
    names = ["rigs/Fox.glb", "rigs/CesiumMan.glb", "captures/rokoko_dance.bvh"]
    names += ["captures/idle_loop.vrma", "more/mocap/makehuman_face.bvh"]
    return {name.split("/")[-1]: gq.load(shared / name) for name in names} | {
        "walk": walk,
        "walker": gq.retarget(walk, gq.load(shared / "rigs" / "Mannequiny.glb")),
    }


@pytest.fixture(scope="module", params=[made_up, real])
def saved(request, tmp_path_factory):
    """By suffix, each file with its model: one clip, keyed at the frames that are compared."""
    shared = request.getfixturevalue("shared") if request.param is real else None
    folder, files = tmp_path_factory.mktemp("saved"), {"glb": {}, "gltf": {}, "bvh": {}}
    for name, whole in request.param(shared).items():
        model = retime(trim(select_clips(whole, 0), 0, 0.8), fps=FPS)
        for suffix, models in files.items():
            gq.save(model, path := folder / f"{name}.{suffix}")
            models[str(path)] = model
    return files


def assert_joints(model, frames):
    ours = rigs.joints(model, 0, TIMES)
    theirs = [[frame[name] for name in model.joint_names] for frame in frames]
    assert_close(theirs, ours, TOLERANCE * np.ptp(ours[0], axis=0).max())


def in_three(folder, jobs):
    needs(
        shutil.which("node") and (TOOLS / "node_modules" / "three").is_dir(),
        "npm install in tests/validator",
    )
    (folder / "jobs.json").write_text(json.dumps(jobs))
    return json.loads(
        run("node", TOOLS / "three.mjs", folder / "jobs.json").stdout.splitlines()[-1]
    )


def test_three_js(saved, tmp_path):
    models = saved["glb"] | saved["gltf"]
    found = in_three(tmp_path, [{"path": path, "times": TIMES.tolist()} for path in models])
    for model, result in zip(models.values(), found, strict=True):
        assert_joints(model, result["frames"])


def test_bvhio(saved):
    for path, model in saved["bvh"].items():
        root = bvhio.readAsHierarchy(path)
        frames = [
            {joint.Name: tuple(joint.PositionWorld) for joint, *_ in root.loadPose(frame).layout()}
            for frame in FRAMES
        ]
        assert_joints(model, frames)


def test_blender(saved, tmp_path):
    needs(shutil.which("blender"), "Blender")
    models = saved["glb"] | saved["bvh"] | dict(list(saved["gltf"].items())[:1])
    found = in_blender(tmp_path, [{"path": path, "frames": FRAMES, "fps": FPS} for path in models])
    for model, result in zip(models.values(), found, strict=True):
        assert_joints(model, result["frames"])


@pytest.mark.parametrize("version", [0, 1])
def test_an_edited_avatar_is_still_whole_in_three_vrm(tmp_path, version):
    model = trim(rescale(avatar(version).load(), 2), 0.5)
    gq.save(model, path := tmp_path / "avatar.vrm")
    jobs = [{"path": str(path), "times": [], "vrm": vrm} for vrm in (True, False)]
    with_vrm, plain = in_three(tmp_path, jobs)
    assert with_vrm["vrm"] == {
        "bones": {bone: f"n{n}" for n, bone in enumerate(BONES)},
        "happy": "smile",
        "springs": [["Hair", "HairTip"], ["HairTip", None]][: 2 - version],
        "colliders": [["n2", 0.25]],
    }
    maps = {"map": "base", "normalMap": "normal", "roughnessMap": "rough", "aoMap": "occlusion"}
    maps |= {"metalnessMap": "rough", "emissiveMap": "emissive"}
    assert plain["maps"] == {key: len(IMAGES[name]) for key, name in maps.items()} | {
        "clearcoatMap": len(IMAGES["coat"])
    }
