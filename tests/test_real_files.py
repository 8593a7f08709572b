"""Real exports, held to positions that other software computed."""

import os
from pathlib import Path

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.kernels import force_bundles


def expected(kind):
    folder = Path(os.environ.get("GPUQUAT_TEST_DATA", "none"), kind, "expected")
    return sorted(path.stem for path in folder.glob("*.npz")) or ["absent"]


def open_rig(shared, name):
    known = np.load(shared / "rigs" / "expected" / f"{name}.npz")
    (path,) = (shared / "rigs").glob(f"{name}.gl*")
    return gq.load(path), [None if clip < 0 else int(clip) for clip in known["clip"]], known


@pytest.mark.parametrize("name", expected("rigs"))
def test_positions(lib, shared, name):
    model, clips, known = open_rig(shared, name)
    positions = lib.animate(model, clips, known["time"]).positions
    assert positions.shape[1] == known["vertex_count"]
    assert_close(positions[:, known["index"]], known["positions"], 2e-5 * known["extent"])


@pytest.mark.parametrize("name", expected("rigs"))
@pytest.mark.parametrize("method", ["lbs", "dqs"])
def test_both_methods_and_normals_match_the_reference(device, shared, name, method):
    model, clips, known = open_rig(shared, name)
    play = model, clips[:4], known["time"][:4]
    ours = gq.animate(*play, method=method, normals=True, device=device)
    truth = gq.reference.animate(*play, method=method, normals=True)
    assert_close(ours.positions, truth.positions, 2e-5 * known["extent"])
    assert_close(ours.normals, truth.normals, 2e-5)


@pytest.mark.parametrize("name", expected("rigs"))
def test_saving_keeps_the_positions(gpu, shared, name, tmp_path, validate):
    model, clips, known = open_rig(shared, name)
    gq.save(model, path := tmp_path / "saved.glb")
    positions = gq.animate(gq.load(path), clips, known["time"], device=gpu).positions
    assert_close(positions[:, known["index"]], known["positions"], 2e-5 * known["extent"])
    assert validate(path) == []


@pytest.mark.parametrize("name", expected("rigs"))
def test_is_drawn_whole_and_large(gpu, shared, name):
    model, clips, _ = open_rig(shared, name)
    mask = gq.Renderer(model, size=(96, 96), device=gpu).render(clips[0], mask=True).mask
    assert mask[1:-1, 1:-1].sum() == mask.sum() > 50


@pytest.mark.parametrize("name", expected("mocap"))
def test_captures(lib, shared, name):
    model, known = (
        gq.load(shared / "mocap" / f"{name}.bvh"),
        np.load(shared / "mocap" / "expected" / f"{name}.npz"),
    )
    frame_time = float(
        (shared / "mocap" / f"{name}.bvh").read_text().split("Frame Time:")[1].split()[0]
    )
    joints = lib.animate(model, 0, known["frame"] * frame_time).joint_transforms[..., :3, 3]
    assert list(model.joint_names) == list(known["names"])
    assert_close(
        joints, known["positions"], 2e-5 * np.linalg.norm(np.ptp(known["positions"][0], axis=0))
    )


@pytest.mark.parametrize(
    ("name", "sides"), [("Mannequiny", (".l", ".r")), ("Sintel", ("_l", "_r"))]
)
def test_a_capture_walks_upright_on_a_character(shared, name, sides, tmp_path, validate):
    source, target = (
        gq.load(shared / "mocap" / "cmu_walk.bvh"),
        gq.load(shared / "rigs" / f"{name}.glb"),
    )
    with pytest.warns(gq.GpuquatWarning, match="LHipJoint"):
        gq.save(gq.retarget(source, target), path := tmp_path / "walk.glb")
    walker, times = gq.load(path), np.linspace(0.1, source.clips[0].duration, 30)
    theirs, ours = (gq.reference.animate(model, 0, times) for model in (source, walker))

    def bone(model, frames, *names):
        start, end = (frames.joint_transforms[:, model.joint_index(n), :3, 3] for n in names)
        return (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)

    limbs = {
        "Arm ForeArm": "upperarm lowerarm",
        "ForeArm Hand": "lowerarm hand",
        "UpLeg Leg": "thigh calf",
        "Leg Foot": "calf foot",
    }
    for prefix, suffix in zip(("Left", "Right"), sides, strict=True):
        for cmu, unreal in limbs.items():
            a = bone(source, theirs, *(prefix + part for part in cmu.split()))
            b = bone(walker, ours, *(part + suffix for part in unreal.split()))
            assert (a * b).sum(axis=1).min() > np.cos(np.radians(5))
    assert bone(walker, ours, "pelvis", "head")[:, 1].min() > np.cos(np.radians(15))
    assert_close(ours.positions[..., 1].min(axis=1), 0, 0.08)
    assert validate(path) == []


def test_a_hand_with_a_baked_mirror_shows_its_outside(gpu, shared):
    renderer = gq.Renderer(gq.load(shared / "rigs" / "XRHandRight.gltf"), size=(64, 64), device=gpu)
    camera = gq.Camera.framing(renderer.outline(), azimuth=90)
    nearest = (
        renderer.animator.evaluate(None).positions.numpy()[0] @ camera.view_matrix()[2, :3]
    ).max()
    picture = renderer.render(camera=camera, depth=True, mask=True)
    assert_close(picture.depth[picture.mask].min(), -nearest - camera.view_matrix()[2, 3], 2e-3)


@pytest.mark.parametrize("name", expected("rigs"))
def test_positions_among_many_frames(gpu, shared, name, monkeypatch):
    """Which takes a kernel for many poses, wherever that pays."""
    force_bundles(monkeypatch)
    model, clips, known = open_rig(shared, name)
    positions = gq.animate(model, clips * 32, np.tile(known["time"], 32), device=gpu).positions
    assert_close(
        positions[-len(clips) :, known["index"]], known["positions"], 2e-5 * known["extent"]
    )
