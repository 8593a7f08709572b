"""Real exports, held to positions that other software computed."""

import io
import json
import os
import warnings
from pathlib import Path

import bvhio
import numpy as np
import pytest

import gpuquat as gq
from gpuquat.rig import rig_of
from tests.support import assert_close, rigs
from tests.support.avatars import Opened
from tests.support.kernels import force_bundles

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings(r"ignore:.*\+z was taken to be up")]


def expected(*folders):
    """The files that have expected values. The second set is larger, and so left to CI."""
    root = Path(os.environ.get("GPUQUAT_TEST_DATA", "none"))
    return [
        pytest.param(f"{folder}/{path.stem}", marks=[pytest.mark.slow] * folder.startswith("more"))
        for folder in folders
        for path in sorted((root / folder / "expected").glob("*.npz"))
    ] or ["absent"]


ALL_RIGS = expected("rigs", "more/rigs")
CAPTURES = [name for name in rigs.real_files() if name.endswith(".bvh")] or ["absent"]


def locate(shared, name):
    folder, stem = (shared / name).parent, Path(name).name
    (path,) = (p for p in folder.glob(f"{stem}.*") if p.suffix in (".glb", ".gltf", ".bvh"))
    return path, np.load(folder / "expected" / f"{stem}.npz")


def open_rig(shared, name):
    path, known = locate(shared, name)
    return gq.load(path), [None if clip < 0 else int(clip) for clip in known["clip"]], known


def frame_time_of(text):
    return float(text.split("Frame Time:")[1].split()[0])


@pytest.mark.parametrize("name", ALL_RIGS)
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


@pytest.mark.parametrize("name", ALL_RIGS)
def test_saving_keeps_the_positions_and_the_look(gpu, shared, name, tmp_path, validate):
    model, clips, known = open_rig(shared, name)
    gq.save(model, path := tmp_path / "saved.glb")
    back = gq.load(path)
    positions = gq.animate(back, clips, known["time"], device=gpu).positions
    assert_close(positions[:, known["index"]], known["positions"], 2e-5 * known["extent"])
    assert back.joint_names == model.joint_names
    assert validate(path) == []

    data, after = locate(shared, name)[0].read_bytes(), Opened(path.read_bytes())
    before = Opened(data) if data.startswith(b"glTF") else json.loads(data)
    assert len(after.get("images", ())) == len(before.get("images", ()))
    for kind in "materials", "textures", "samplers":
        filled = [
            {k: v for k, v in item.items() if v not in ("", {})} for item in before.get(kind, ())
        ]
        assert after.get(kind, []) == filled
    for old, new in zip(before["meshes"], after["meshes"], strict=True):
        for a, b in zip(old["primitives"], new["primitives"], strict=True):
            assert a.get("material") == b.get("material")
            lost = a["attributes"].keys() - b["attributes"].keys()
            assert lost <= {"JOINTS_1", "WEIGHTS_1"}  # Where no vertex needs more than four.


@pytest.mark.parametrize("name", ALL_RIGS)
def test_is_drawn_whole_and_large(gpu, shared, name):
    model, clips, _ = open_rig(shared, name)
    mask = gq.Renderer(model, size=(96, 96), device=gpu).render(clips[0], mask=True).mask
    assert mask[1:-1, 1:-1].sum() == mask.sum() > 50


@pytest.mark.parametrize("name", expected("mocap", "more/mocap"))
def test_captures(lib, shared, name):
    path, known = locate(shared, name)
    model, times = gq.load(path), known["frame"] * frame_time_of(path.read_text())
    joints = lib.animate(model, 0, times).joint_transforms[..., :3, 3]
    assert list(model.joint_names) == list(known["names"])
    assert_close(
        joints, known["positions"], 2e-5 * np.linalg.norm(np.ptp(known["positions"][0], axis=0))
    )


@pytest.mark.parametrize("name", [n for n in CAPTURES if n.startswith("captures")] or ["absent"])
def test_other_tools_captures_against_bvhio(gpu, shared, name, tmp_path):
    head, rows = (shared / name).read_text().split("MOTION")
    _, timing, *rows = rows.strip().splitlines()
    # bvhio is slow, so it gets every 200th frame.
    picked = ["MOTION", f"Frames: {len(rows[::200])}", timing, *rows[::200], ""]
    (tmp_path / "few.bvh").write_text(head + "\n".join(picked))
    root, model = bvhio.readAsHierarchy(str(tmp_path / "few.bvh")), gq.load(shared / name)
    theirs = [
        [tuple(joint.PositionWorld) for joint, *_ in root.loadPose(frame).layout()]
        for frame in range(len(rows[::200]))
    ]
    times = np.arange(0, len(rows), 200) * frame_time_of(timing)
    ours = gq.animate(model, 0, times, device=gpu).joint_transforms[..., :3, 3]
    assert_close(ours, theirs, 2e-5 * np.ptp(theirs[0], axis=0).max())


@pytest.mark.parametrize("name", rigs.real_files())
def test_a_bvh_has_every_joint_where_it_was(shared, name):
    model = gq.load(shared / name)
    with warnings.catch_warnings(action="error" if name in CAPTURES else "ignore"):
        gq.save(model, stream := io.BytesIO(), format="bvh")
    back, step = gq.load(stream.getvalue()), frame_time_of(stream.getvalue().decode())
    times = step * np.linspace(0, back.clips[0].duration / step, 5).round()
    order = [back.joint_index(joint.replace(" ", "_")) for joint in model.joint_names]
    truth = rigs.joints(model, 0 if model.clips else None, times)
    assert_close(rigs.joints(back, 0, times)[:, order], truth, 2e-5 * rigs.size(model))
    if name in CAPTURES:
        assert rig_of(back).bvh_channels == rig_of(model).bvh_channels
        assert step == pytest.approx(frame_time_of((shared / name).read_text()), 1e-6)


@pytest.mark.parametrize("name", ["captures/idle_loop.vrma", "faults/skeletons/vrm_table_only.vrm"])
def test_a_humanoid_table_is_read_and_saved(shared, name, tmp_path, validate):
    gq.save(model := gq.load(shared / name), path := tmp_path / Path(name).name)
    table = dict(rig_of(model).humanoid)
    assert len(table) == 22
    assert table["hips"] in rig_of(model).skeleton.ancestors(table["leftHand"])
    assert dict(rig_of(gq.load(path)).humanoid) == table
    before, after = Opened((shared / name).read_bytes()), Opened(path.read_bytes())
    assert after["extensions"] == before["extensions"]
    assert validate(path) == []


@pytest.mark.parametrize(
    ("name", "sides"), [("Mannequiny", (".l", ".r")), ("Sintel", ("_l", "_r"))]
)
def test_a_capture_walks_upright_on_a_character(shared, name, sides, tmp_path, validate):
    source, target = (
        gq.load(shared / "mocap" / "cmu_walk.bvh"),
        gq.load(shared / "rigs" / f"{name}.glb"),
    )
    with pytest.warns(gq.GpuquatWarning, match="left out the motion of LeftFingerBase"):
        gq.save(gq.retarget(source, target, pin_feet=False), path := tmp_path / "walk.glb")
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


def test_gltf_files_that_bend_the_rules(shared, tmp_path, validate):
    folder = shared / "faults" / "skeletons"
    assert gq.load(folder / "whole_floats.gltf").clips[0].duration > 0
    assert gq.load(folder / "path_case.gltf").keys(0, "Upper arm", "rotation") is not None
    with pytest.warns(gq.GpuquatWarning, match="before time 0"):
        gq.save(gq.load(folder / "negative_times.gltf"), path := tmp_path / "shifted.glb")
    assert validate(path) == []
