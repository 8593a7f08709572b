"""The shortcuts that the layout of a model's keys allows."""

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close, assert_same_rotation, rx, turn

ONE = gq.Model.from_arrays(["joint"], [-1], gq.Pose(translations=np.zeros((1, 3))))
TIMES = np.linspace(0, 1, 41)


@pytest.mark.parametrize("degrees", [0.01, 20, 50, 100, 179.9])
def test_keys_are_slerped_however_far_apart(gpu, degrees):
    model = ONE.with_clip("turn", [0, 1], gq.Pose(rotations=[[rx(0)], [-turn((1, 2, 3), degrees)]]))
    pose = gq.Animator(model, device=gpu).sample([gq.Layer(0, TIMES)])
    truth = [[turn((1, 2, 3), degrees * time)] for time in TIMES]
    assert_same_rotation(pose.rotations, truth, 4e-7)


@pytest.mark.parametrize("moved_at", [[0, 0.5, 1], [0, 0.2, 1], [0.3]])
def test_a_joints_tracks_may_share_their_times_or_not(gpu, moved_at):
    keys = {
        (0, "translation"): gq.Keys(moved_at, np.eye(3)[: len(moved_at)], "STEP"),
        (0, "rotation"): gq.Keys([0, 0.5, 1], [rx(0), rx(30), rx(90)], "LINEAR"),
        (0, "scale"): gq.Keys([0.7], [[1, 2, 3]], "LINEAR"),
    }
    model = ONE.with_keys("all", keys)
    got = gq.animate(model, 0, TIMES, device=gpu).joint_transforms
    assert_close(got, gq.reference.animate(model, 0, TIMES).joint_transforms)


def test_plain_numbers_and_arrays_play_alike(gpu):
    animator = gq.Animator(gq.demo_character(low_poly=True), device=gpu)

    def play(number):
        layers = [
            gq.Layer("Walk", number(1234.567), weight=number(2), loop=True),
            gq.Layer("Run", number(-0.1), weight=number(0.5), loop=True),
            gq.Layer(None, number(3), loop=True, mask="Head"),
            gq.Layer("Run", number(0.2), additive=True),
        ]
        return animator.blend(layers, vertices=False).joint_transforms

    assert_close(play(lambda x: x), play(np.atleast_1d).numpy(), 0)


def test_poses_and_frames_print_their_shapes(gpu):
    assert repr(gq.Pose()) == "<Pose: at rest>"
    assert repr(gq.Pose(scales=[[1, 1, 1]])) == "<Pose: scales in a list>"
    frames = gq.Frames(
        joint_transforms=gpu.array(np.ones((2, 1, 4, 4))), positions=np.ones((2, 9, 3))
    )
    assert (
        repr(frames) == "<Frames: joint_transforms (2, 1, 4, 4) on the device, positions (2, 9, 3)>"
    )


def test_an_instance_with_no_answer_spoils_no_other(device):
    times = np.where(np.arange(41) % 7 == 1, np.nan, TIMES)
    frames = gq.animate(gq.demo_character(low_poly=True), "Walk", times, device=device)
    for values in frames.joint_transforms, frames.positions, frames.morph_weights:
        spoiled = np.isnan(values).reshape(41, -1)
        assert (spoiled == np.isnan(times)[:, None]).all()


@pytest.mark.parametrize(
    "times",
    [
        np.arange(1, 3000) / 30,
        np.arange(40) ** 3 / 1000,
        np.sqrt(np.arange(40)),
        np.r_[0, 50 + np.arange(99) / 128, 100],
        [1, 1, 2, 2, 2, 3, 3],
        [2, 2],
    ],
)
def test_the_right_key_is_found_however_they_are_spaced(gpu, times):
    times = np.float32(times)
    steps = gq.Keys(times, np.outer(np.arange(len(times)), [1, 0, 0]), "STEP")
    asked = np.r_[
        times, np.nextafter(times, np.float32(-1)), times + np.float32(0.004), -1e20, 1e20
    ]
    frames = gq.animate(ONE.with_keys("steps", {(0, "translation"): steps}), 0, asked, device=gpu)
    expected = (np.searchsorted(times.astype(float), asked, "right") - 1).clip(0)
    assert (frames.joint_transforms[:, 0, 0, 3] == expected).all()
