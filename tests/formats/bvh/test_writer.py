import io
import re
import warnings

import bvhio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from gpuquat.editing.timing import trim
from tests.support import assert_close, assert_same_rotation, gltf, rigs
from tests.support.rigs import joints

BVH = gltf.BVH.replace("OFFSET 0 1 0", "OFFSET 0 0 0")


def text_of(model):
    gq.save(model, stream := io.BytesIO(), format="bvh")
    return stream.getvalue().decode()


def channels_in(text):
    return [line.split()[2:] for line in re.findall("CHANNELS.*", text)]


def rows_in(text):
    return np.loadtxt(text.split("Frame Time")[1].splitlines()[1:], ndmin=2)


def frame_time_in(text):
    return float(text.split("Frame Time:")[1].split()[0])


def one_joint(channels, rows):
    header = f"HIERARCHY\nROOT A\n{{\nOFFSET 0 0 0\nCHANNELS {len(channels)} {' '.join(channels)}\n"
    lines = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    tail = f"End Site\n{{\nOFFSET 0 1 0\n}}\n}}\nMOTION\nFrames: {len(rows)}\nFrame Time: 0.02\n"
    return gq.load((header + tail + lines).encode())


def bones(**changes):
    pose = gq.Pose(translations=[[0, 1, 0], [1, 0, 0], [1, 0, 0]])
    arrays = {"joint_names": ["a", "b", "c"], "joint_parents": [-1, 0, 1], "rest_pose": pose}
    return gq.Model.from_arrays(**arrays | changes)


def test_a_capture_comes_back_as_it_was():
    text = text_of(gq.load(BVH.encode()))
    assert channels_in(text) == channels_in(BVH)
    assert_close(rows_in(text), rows_in(BVH))
    offsets = (np.array(re.findall(r"OFFSET (\S+) (\S+) (\S+)", t), float) for t in (text, BVH))
    assert_close(*offsets)
    assert frame_time_in(text) == 0.5


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "ZXZ", "YX", "Z"])
def test_curves_run_on_through_half_turns_and_gimbal_lock(order):
    """The middle angle is exactly 90, 180, 270 and 360 degrees on some frames."""
    curves = np.linspace([10, 30, -20], [800, 390, -500], 121)[:, : len(order)]
    names = [f"{axis}rotation" for axis in order]
    text = text_of(one_joint(names, curves))
    assert channels_in(text) == [names]
    rows = rows_in(text)
    assert_close(abs(np.diff(rows, axis=0)), abs(np.diff(curves, axis=0)), 1e-4)
    assert_same_rotation(*(Rotation.from_euler(order, a, True).as_quat() for a in (rows, curves)))


def test_a_joint_that_stays_locked_is_still_right():
    curves = np.linspace([0, 90, 0], [400, 90, 30], 50)
    rows = rows_in(text_of(one_joint(["Zrotation", "Xrotation", "Yrotation"], curves)))
    assert abs(np.diff(rows, axis=0)).max() < 9
    assert_same_rotation(*(Rotation.from_euler("ZXY", a, True).as_quat() for a in (rows, curves)))


def test_a_new_skeleton_gets_an_order_that_does_not_lurch():
    """Passing just by the lock of ZXY would swing two of its angles half round in a frame."""
    turns = Rotation.from_euler("XY", np.linspace([1, 0.3], [179, 0.3], 60), True).as_quat()
    model = bones().with_keys("Bend", {("b", "rotation"): (np.arange(60) / 30, turns)})
    assert abs(np.diff(rows_in(text_of(model)), axis=0)).max() < 4


def test_channels_are_added_where_the_motion_needs_them():
    hinge = one_joint(["Yposition", "Xrotation"], [[0, 0]])
    keys = {("A", "rotation"): ([0], [[0.5] * 4]), ("A", "translation"): ([0], [[1, 2, 3]])}
    model = hinge.with_keys(hinge.clips[0].name, keys)
    text = text_of(model)
    assert channels_in(text) == [
        ["Xposition", "Zposition", "Yposition", "Xrotation", "Zrotation", "Yrotation"]
    ]
    assert_close(rigs.worlds(gq.load(text.encode()), 0, [0]), rigs.worlds(model, 0, [0]))


def test_a_joint_far_from_its_offset_is_read_back_there():
    model = bones().with_keys("In", {("b", "translation"): ([0, 0.1], [[0, 0, 0], [0.01, 0, 0]])})
    back = gq.load(text_of(model).encode())
    assert_close(joints(back, 0, [0, 0.1]), joints(model, 0, [0, 0.1]))


def test_scale_channels_are_kept():
    rows = [[1, 2, 30], [0.5, 3, 40]]
    text = text_of(one_joint(names := ["Xscale", "Zscale", "Yrotation"], rows))
    assert channels_in(text) == [names]
    assert_close(rows_in(text), rows)


@pytest.mark.parametrize("model", [gltf.everything().load(), rigs.every_kind_of_key(), rigs.demo()])
def test_joints_land_where_they_were_in_bvhio(tmp_path, model):
    """Under rest rotations, scale, shear and several roots, none of which a BVH has."""
    with pytest.warns(gq.GpuquatWarning, match="leaves out the meshes"):
        gq.save(model, path := tmp_path / "out.bvh")
    text, root = path.read_text(), bvhio.readAsHierarchy(str(path))
    for frame in 0, 7, len(rows_in(text)) - 1:
        theirs = {j.Name: tuple(j.PositionWorld) for j, *_ in root.loadPose(frame).layout()}
        ours = joints(model, 0, [frame * frame_time_in(text)])[0]
        assert_close([theirs[name] for name in model.joint_names], ours, 1e-5)


def test_the_zero_pose_is_the_rest_pose():
    turned = gq.Pose(translations=[[0, 1, 0]] * 3, rotations=gq.reference.random(3, seed=1))
    model = bones(rest_pose=turned)
    text = text_of(model)
    assert_close(rows_in(text)[:, 3:], 0)
    assert_close(joints(gq.load(text.encode()), 0, [0]), joints(model, None, [0]))


def test_what_is_lost_is_named():
    model = rigs.every_kind_of_key(rigs.every_kind_of_key(), "other")
    words = "the meshes; the morph weights; the scaling of 'wrist'; the clips after 'mixed'"
    with pytest.warns(gq.GpuquatWarning, match=words):
        text_of(model)
    with pytest.warns(gq.GpuquatWarning, match="'upper arm' to 'upper_arm'"):
        text = text_of(bones(joint_names=["upper arm", "{b}", "c\nd"]))
    assert gq.load(text.encode()).joint_names == ("upper_arm", "_b_", "c_d")


@pytest.mark.parametrize(
    ("times", "rate", "frames"),
    [
        (np.arange(5) / 10, 10, 5),
        (np.arange(500) / 1000, 1000, 500),
        (np.float32(np.arange(72_000) / 120)[np.r_[0:99, 71_000:72_000]], 120, 72_000),
        (np.arange(1, 9) / 24, 24, 9),
        ([0, 1, 3], 24, 73),
        ([0, 0.02, 0.04, 0.05], 50, 4),
        ([0], 30, 1),
    ],
)
def test_keys_land_on_frames(times, rate, frames):
    root = gq.Model.from_arrays(["a"], [-1], gq.Pose(translations=[[0, 1, 0]]))
    keys = {("a", "translation"): (times, np.outer(times, [1, 0, 0]))}
    text = text_of(root.with_keys("Slide", keys))
    assert f"Frames: {frames}\n" in text
    assert frame_time_in(text) == pytest.approx(1 / rate, 1e-6)
    assert float(text.splitlines()[-1].split()[0]) == pytest.approx(times[-1], abs=1e-4)


def test_keys_between_frames_are_a_warning():
    capture = one_joint(["Xrotation"], np.arange(50)[:, None])
    with warnings.catch_warnings(action="error"):
        assert len(rows_in(text_of(trim(capture, 0.1, 0.5)))) == 21
    with pytest.warns(gq.GpuquatWarning, match="sampled at 50 Hz"):
        text = text_of(trim(capture, 0.107, 0.5))
    assert_close(rows_in(text)[:3, 0], [5.35, 6.35, 7.35], 1e-4)
