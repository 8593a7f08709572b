"""The options that read a motion, and clean it up."""

import json
from pathlib import Path

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close, bodies, captures, rigs
from tests.support.rigs import joints

TIMES = np.arange(41) / 20


@pytest.fixture
def walk(gpuquat):
    """Positions (41, J, 3), in `joints.npy` with `layout.json`; and the walk as `walk.glb`."""
    model = gq.rescale(captures.walk(2)[0], 0.01)
    gq.save(model, "walk.glb")
    layout = {"names": model.joint_names, "parents": model.joint_parents.tolist()}
    Path("layout.json").write_text(json.dumps(layout))
    np.save("joints.npy", points := joints(model, 0, TIMES))
    return points


def hips_and_toe(path):
    model = gq.load(path)
    points = joints(model, 0, TIMES)
    return points[:, model.joint_index("Hips")], points[:, model.joint_index("LeftFoot")]


@pytest.mark.parametrize("up", ["", "--up z"])
def test_positions_become_a_capture(gpuquat, walk, up):
    if up:
        np.save("joints.npy", walk[..., [0, 2, 1]] * (1, -1, 1))
    gpuquat(f"export joints.npy --motion-fps 20 --layout layout.json {up} -o out.glb")
    assert_close(hips_and_toe("out.glb"), hips_and_toe("walk.glb"), 0.005)


def test_positions_move_a_character(gpuquat, walk):
    np.save("joints.npy", walk[..., [0, 2, 1]] * (1, -1, 1))
    flags = "--motion joints.npy --motion-fps 20 --layout layout.json --motion-up z"
    gpuquat(f"export walk.glb {flags} -o out.glb")
    assert_close(hips_and_toe("out.glb"), hips_and_toe("walk.glb"), 0.02)
    gpuquat(f"bake walk.glb {flags} --fps 20 -o out.npz")
    assert_close(np.load("out.npz")["joint_transforms"][:, 0, :3, 3], walk[:, 0], 0.02)


def test_a_missing_rate_is_asked_for_and_a_needless_one_is_refused(gpuquat, walk):
    assert "--motion-fps" in gpuquat("info joints.npy --layout layout.json", fails=True).error
    assert "(2.00 s)" in gpuquat("info joints.npy --layout layout.json --motion-fps 20").out
    error = gpuquat("export walk.glb --motion-fps 20 -o out.glb", fails=True).error
    assert "are for joint positions" in error


def test_smoothing_and_planting(gpuquat, walk):
    def shake(path):
        return abs(np.diff(hips_and_toe(path)[0], 2, axis=0)).mean()

    np.save("joints.npy", walk + np.random.default_rng(0).normal(0, 0.01, walk.shape))
    command = "export joints.npy --motion-fps 20 --layout layout.json"
    gpuquat(f"{command} -o raw.glb")
    gpuquat(f"{command} --smooth 3 -o smooth.glb")
    assert shake("smooth.glb") < shake("raw.glb") / 2

    gq.save(
        captures.with_hips(gq.load("walk.glb"), lambda _, p: np.add(p, (0, 0.05, 0))), "high.glb"
    )
    gpuquat("export high.glb --plant-feet -o planted.glb")
    high, planted = (hips_and_toe(f"{name}.glb")[1][:, 1].min() for name in ("high", "planted"))
    assert planted < high - 0.04


def test_a_stated_up_axis_is_neither_guessed_nor_warned_of(gpuquat, walk):
    Path("z.bvh").write_bytes(captures.bvh(captures.walk(2)[0], z_up=True, scale=0.01))
    assert "taken to be up" in gpuquat("export walk.glb --motion z.bvh -o guessed.glb").err
    assert not gpuquat("export walk.glb --motion z.bvh --motion-up z -o stated.glb").err
    assert not gpuquat("export z.bvh --up z -o alone.glb").err
    for name in "guessed", "stated", "alone":
        assert_close(hips_and_toe(f"{name}.glb"), hips_and_toe("walk.glb"), 0.02)


def test_several_files_make_one_scene(gpuquat, walk):
    gq.save(robot := gq.demo_character(low_poly=True), "robot.glb")
    gpuquat("export walk.glb robot.glb -o both.glb")
    both = gq.load("both.glb")
    assert len(both.joint_names) == walk.shape[1] + len(robot.joint_names)
    got, truth = (gq.reference.animate(model, 0, 0.5).positions for model in (both, robot))
    assert_close(got[:, -len(robot.positions) :], truth, 1e-5)
    assert "is also an input" in gpuquat("export walk.glb robot.glb -o robot.glb", fails=True).error


def test_a_networks_parameters_play_on_a_body(gpuquat):
    np.savez("body.npz", **bodies.body("smplx", 100))
    poses = bodies.motion("smplx")["poses"]
    np.savez("parts.npz", global_orient=poses[:, :3], body_pose=poses[:, 3:66])
    np.save("x.npy", np.pad(poses[:, :66], [(0, 0), (0, 256)]))
    truth = gq.reference.animate(gq.load_body("body.npz", motion=poses[:, :66], fps=4), 0, 1)
    for name in "parts.npz", "x.npy":
        gpuquat(f"bake body.npz --motion {name} --motion-fps 4 --fps 1 -o out.npz")
        assert_close(np.load("out.npz")["positions"][1], truth.positions[0], 1e-5)


def test_a_body_in_a_cameras_axes_stands_up_in_a_bvh(gpuquat):
    np.savez("body.npz", **bodies.body("smpl", 100))
    np.savez("seen.npz", global_orient=[[np.pi, 0, 0]] * 2, body_pose=np.zeros((2, 69)))
    gpuquat("export body.npz --motion seen.npz --motion-fps 30 -o out.bvh")
    model = gq.load("out.bvh")
    head, foot = joints(model, 0, [0])[0, [*map(model.joint_index, ("head", "left_foot"))], 1]
    assert head > foot + 1


def test_bake_has_the_last_frame_and_tangents(gpuquat):
    gpuquat("bake model.glb --tangents --fps 7 -o out.npz")
    baked, model = np.load("out.npz"), gq.load("model.glb")
    assert_close(
        baked["tangents"],
        gq.reference.animate(model, 0, baked["times"], tangents=True).tangents,
        1e-4,
    )
    # A BVH's frame time is rounded, so this clip is a little shorter than 343 frames of 1/120 s.
    head = "HIERARCHY\nROOT a\n{\nOFFSET 0 0 0\nCHANNELS 1 Xposition\n}\nMOTION\nFrames: 344\n"
    Path("a.bvh").write_text(head + "Frame Time: .0083333\n" + "\n".join(map(str, range(344))))
    gpuquat("bake a.bvh --fps 120 -o out.npz")
    assert_close(np.load("out.npz")["joint_transforms"][:, 0, 0, 3], np.arange(344), 0.01)


@pytest.mark.slow
def test_springs_are_baked_when_asked_for(gpuquat, shared):
    avatar = rigs.load_quietly(shared / "springs" / "Godette.vrm")
    Path("in").mkdir()
    gq.save(gq.retarget(captures.walk(1)[0], avatar), "in/a.glb")
    stiff = gq.load("in/a.glb")
    truth = joints(gq.bake_springs(stiff), 0, [0.5])[0]
    assert abs(truth - joints(stiff, 0, [0.5])[0]).max() > 0.01
    gpuquat("export in/a.glb --springs -o out.glb")
    assert_close(joints(gq.load("out.glb"), 0, [0.5])[0], truth, 1e-4)
    gpuquat("bake in/a.glb --springs --fps 2 -o out.npz")
    gpuquat("bake in --springs --fps 2 -o baked")
    for path in "out.npz", *Path("baked").glob("*/*.npz"):
        assert_close(np.load(path)["joint_transforms"][1, :, :3, 3], truth, 1e-4)
    gpuquat("export in/a.glb -o with.html")
    gpuquat("export in/a.glb --no-springs -o without.html")
    assert Path("with.html").stat().st_size > Path("without.html").stat().st_size + 1000
    assert "does nothing" in gpuquat("export model.glb --springs -o out.glb").err
