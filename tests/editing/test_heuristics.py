"""For each guess that an edit makes, a made-up input whose right answer is known."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import reference
from tests.support import assert_close, assert_same_rotation
from tests.support.rigs import arm, joints

TIMES = np.arange(121) / 30
STEPS = np.sin(2 * np.pi * TIMES)


def person(x=0, z=0, foot=0, yaw=0):
    """1.7 tall. The hips go to (x, z), and one foot to `foot` along z."""
    x, z, foot, yaw = np.broadcast_arrays(x, z, foot, yaw, TIMES)[:4]
    bones = gq.Pose(translations=[[0, 1, 0], [0, 0.7, 0], [0, -1, 0]])
    keys = {
        ("hips", "translation"): (TIMES, np.column_stack([x, 1 + 0 * x, z])),
        ("hips", "rotation"): (TIMES, reference.from_rotvec(np.outer(yaw, [0, 1, 0]))),
        ("foot", "translation"): (TIMES, np.column_stack([-x, -1 + 0 * x, foot - z])),
    }
    return gq.Model.from_arrays(["hips", "head", "foot"], [-1, 0, 0], bones).with_keys("go", keys)


def travel(model):
    in_place = gq.extract_root_motion(model, keep_sway=True, turn=True)
    return reference.Animator(in_place).root_transforms(0, TIMES)


def test_a_walks_sway_and_hip_yaw_are_not_travel():
    motion = travel(person(x=0.05 * STEPS, z=TIMES, foot=TIMES, yaw=0.2 * STEPS))
    assert_close(motion, reference.compose(np.outer(TIMES, [0, 0, 1]), [0, 0, 0, 1]))


def test_a_corner_is_followed_and_rounded():
    x, z = np.maximum(TIMES - 2, 0), np.minimum(TIMES, 2)
    path = travel(person(x=x, z=z, foot=z))[:, [0, 2], 3]
    assert_close(path, np.column_stack([x, z]), 0.1)
    assert abs(np.diff(path, 2, axis=0)).max() * 30**2 < 5  # The corner itself has 30 m/s^2.


def test_a_spin_is_followed():
    yaw = np.pi * (2 * TIMES - 3).clip(0, 1)
    assert_close(travel(person(yaw=yaw, z=TIMES, foot=TIMES))[[20, 100], 0, 0], [1, -1], 1e-3)


def test_sitting_down_is_not_travel_but_a_shuffle_as_far_is():
    back = -0.5 * (TIMES / 2).clip(0, 1)
    assert_close(travel(person(z=back, foot=back / 10)), np.eye(4))
    assert_close(travel(person(z=back, foot=back))[-1, 2, 3], -0.5)


def test_a_stride_over_a_planted_foot_is_travel():
    quick = gq.retime(person(z=TIMES / 8), duration=0.5)
    assert_close(travel(quick)[-1, 2, 3], 0.5)
    assert_close(travel(person(z=TIMES / 4))[-1, 2, 3], 1)


def test_a_game_rigs_root_is_followed_exactly():
    bones, z = gq.Pose(translations=[[0, 0, 0], [0, 1, 0]]), TIMES + STEPS / 20
    keys = {
        (0, "translation"): (TIMES, np.outer(z, [0, 0, 1])),
        (1, "translation"): (TIMES, np.outer(STEPS / 20, [1, 0, 0]) + np.array([0, 1, 0])),
    }
    model = gq.Model.from_arrays(["root", "hips"], [-1, 0], bones).with_keys("go", keys)
    assert_close(travel(model)[:, 2, 3], z)


def pair_of_arms(names=("arm.L", "arm.R"), right=-1.0, prop=None):
    """Only the first arm moves: it is raised by a quarter turn."""
    bones = [[0, 1, 0], [0.2, 0, 0], [0.5, 0, 0], [0.2 * right, 0, 0], [0.5 * right, 0, 0]]
    tips = [name.replace("arm", "hand") + "_end" for name in names]
    joint_names, parents = ["chest", names[0], tips[0], names[1], tips[1]], [-1, 0, 1, 0, 3]
    if prop:
        joint_names, parents, bones = [*joint_names, "holster"], [*parents, 0], [*bones, prop]
    model = gq.Model.from_arrays(joint_names, parents, gq.Pose(translations=bones))
    raised = reference.from_rotvec([[0, 0, 0], [0, 0, np.pi / 2]])
    return model.with_keys("raise", {(1, "rotation"): ([0, 1], raised)})


def test_bones_with_no_side_in_their_names_pair_by_shape():
    mirrored = gq.mirror(pair_of_arms(("Bone.012", "Bone.015"), right=-1.01))
    assert_close(joints(mirrored, 0, [1])[0, [2, 4], 1], [1, 1.505])


def test_each_arm_keeps_its_length_and_a_large_difference_is_warned_of():
    assert_close(joints(gq.mirror(pair_of_arms(right=-1.05)), 0, [1])[0, 4], [-0.21, 1.525, 0])
    with pytest.warns(gq.GpuquatWarning, match="sides are not alike"):
        gq.mirror(pair_of_arms(right=-1.5))


def test_a_holster_does_not_tilt_the_plane_between_the_sides():
    mirrored = gq.mirror(pair_of_arms(prop=[0.3, -0.4, 0]))
    assert_close(joints(mirrored, 0, [1])[0, 4:], [[-0.2, 1.5, 0], [0.3, 0.6, 0]])


@pytest.mark.parametrize(("reach", "mirrored_reach"), [(0.501, 0.526), (0.8, 0.8)])
def test_each_arm_keeps_its_length_under_noise_but_a_target_is_mirrored(reach, mirrored_reach):
    stretch = {(2, "translation"): ([0, 1], [[0.5, 0, 0], [reach, 0, 0]])}
    mirrored = gq.mirror(pair_of_arms(right=-1.05).with_keys("raise", stretch))
    assert_close(mirrored.keys(0, 4, "translation").values[-1], [-mirrored_reach, 0, 0])


def test_a_lopsided_calibration_pose_does_not_bend_the_mirror():
    """The shoulders are turned by 3 degrees, and the neck leans by 10."""
    names = ["hips", "arm.L", "arm.R", "neck", "head"]
    bones = [[0, 1, 0], [0.6, 0.4, 0.03], [-0.6, 0.4, -0.03], [0, 0.5, 0], [0.05, 0.3, 0]]
    model = gq.Model.from_arrays(names, [-1, 0, 0, 0, 3], gq.Pose(translations=bones))
    model = model.with_keys("go", {("hips", "translation"): ([0, 1], [[0, 1, 0], [1, 1, 5]])})
    hips, neck, head = joints(gq.mirror(model), 0, [1])[0, [0, 3, 4]]
    assert_close(hips, [-1, 1, 5])
    assert_close(head - neck, [-0.05, 0.3, 0], 1e-3)


def test_a_capture_with_one_arm_twisted_throughout_twists_the_other():
    twisted = reference.from_rotvec([np.radians(100), 0, 0])
    mirrored = gq.mirror(pair_of_arms().with_keys("raise", {(1, "rotation"): ([0], [twisted])}))
    assert_same_rotation(mirrored.keys(0, 3).values[0], twisted)


def closed_weight(times, values):
    model = gq.close_loop(arm().with_keys("loop", {("bulge", "weight"): (times, values)}))
    return reference.Animator(model).sample([gq.Layer(0, TIMES)]).morph_weights[:, 0]


def test_a_loop_of_two_keys_closes_along_a_curve():
    assert abs(np.diff(closed_weight([0, 4], [0, 1]), 2)).max() < 0.04


def test_a_loop_does_not_swing_wide_to_match_the_speed_of_jitter():
    times = np.arange(481) / 120
    assert abs(closed_weight(times, 0.01 * (np.arange(481) > 0))).max() < 0.03
