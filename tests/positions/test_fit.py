"""`fit_positions`, against the rotations that made the positions."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from gpuquat import reference as ref
from gpuquat.humanoid.recognition import recognise
from tests.positions.support import (
    KIMODO,
    LIMB_TOPS,
    degrees_apart,
    indices,
    kimodo,
    walk,
    with_bones,
)
from tests.support import assert_close, rx, ry, rz
from tests.support.captures import person
from tests.support.rigs import load_quietly, worlds


def fitted(lib, model, names, targets, weights=None, **options):
    """World transforms, by the reference's kinematics."""
    pose = lib.Animator(model).fit_positions(names, targets, weights, **options)
    return ref.Animator(model).joint_transforms(pose)


def posed(**rotations):
    """The person's world transforms, with these joints' rotations (N, 4)."""
    model = person()
    local = np.tile(ref.identity(), (max(map(len, rotations.values())), 21, 1))
    for name, keys in rotations.items():
        local[:, model.joint_index(name)] = keys
    return ref.Animator(model).joint_transforms(gq.Pose(rotations=local))


def about(axis, degrees):
    return ref.from_axis_angle(axis, degrees, degrees=True)


@pytest.mark.parametrize("name", KIMODO)
def test_generated_motion(shared, gpu, name):
    layout, points, truth = kimodo(shared, name)
    model = with_bones(layout, points, truth)
    animator = gq.Animator(model, device=gpu)
    world = np.asarray(animator.joint_transforms(animator.fit_positions(layout["names"], points)))
    assert np.linalg.norm(world[..., :3, 3] - points, axis=-1).max() < 0.005
    tops = indices(model, ["LeftArm", "RightArm", "LeftLeg", "RightLeg"])
    assert np.median(degrees_apart(world, truth)[:, tops], axis=0).max() < 3


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["captures", "mocap", "motion"])
def test_real_captures(shared, gpu, folder):
    for path in sorted((shared / folder).glob("*.bvh")):
        model = load_quietly(path)
        truth = worlds(model, 0, np.arange(0.05, min(model.clips[0].duration, 10), 1 / 30))
        pose = gq.Animator(model, device=gpu).fit_positions(model.joint_names, truth[..., :3, 3])
        world, parts = ref.Animator(model).joint_transforms(pose), recognise(model).bone_map
        tops = [
            parts[f"{s} {part}"][0] for s in ("left", "right") for part in ("upper_arm", "thigh")
        ]
        height = np.ptp(truth[0, :, :3, 3], axis=0).max()
        assert abs(world - truth)[..., :3, 3].max() < 1e-3 * height, path.name
        assert np.median(degrees_apart(world, truth)[:, tops], axis=0).max() < 10, path.name


@pytest.mark.parametrize("seed", range(2))
def test_any_skeleton_under_any_scale(lib, seed):
    """A forest, with uneven and mirrored scales, fixed nodes between joints, and any order."""
    random, parents = np.random.default_rng(seed), [-1, 0, 0, 0, 1, 4, 4, 2, 7, -1, 9, 10]
    scales = random.uniform(0.7, 1.4, (12, 1)) * [1, 1, (-1) ** seed]
    scales[0] *= 1.5, 1, 0.8  # On a joint with one child, the unknown twist would change the shape.
    rest = gq.Pose(
        translations=random.normal(size=(12, 3)), rotations=gq.random(12, seed=seed), scales=scales
    )
    offsets = ref.compose(random.normal(size=(12, 3)), gq.random(12, seed=9))
    model = gq.Model.from_arrays([*"abcdefghijkl"], parents, rest, joint_offsets=offsets)
    moves = rest.translations + random.normal(size=(5, 12, 3)) * (np.array(parents) < 0)[:, None]
    pose = gq.Pose(translations=moves, rotations=gq.random((5, 12), seed=seed + 1))
    points, order = ref.Animator(model).joint_transforms(pose)[..., :3, 3], random.permutation(12)
    assert_close(fitted(lib, model, order.tolist(), points[:, order])[..., :3, 3], points, 2e-4)


def test_children_are_a_weighted_rigid_fit(lib):
    random = np.random.default_rng(0)
    bones, targets = random.normal(size=(5, 3)), random.normal(size=(9, 5, 3))
    bones[0], targets[:, 0], weights = 0, 0, np.array([1, 0.3, 1, 0.5, 0.8])
    model = gq.Model.from_arrays([*"abcde"], [-1, 0, 0, 0, 0], gq.Pose(translations=bones))
    truth = [Rotation.align_vectors(t, bones, weights)[0].as_matrix() for t in targets]
    for scale in 1, 1e-6:
        assert_close(
            fitted(lib, model, range(5), targets, scale * weights)[:, 0, :3, :3], truth, 1e-4
        )


def test_errors_do_not_add_along_a_chain(lib):
    """The first bone is too short, and the second aims from where it ends."""
    model = gq.Model.from_arrays(
        [*"abc"], [-1, 0, 1], gq.Pose(translations=np.tri(3, 3, -1)[[0, 1, 1]])
    )
    world = fitted(lib, model, [*"abc"], [(0, 0, 0), (0, 1.5, 0), (0, 1, 1)])
    assert_close(world[0, :, :3, 3], [(0, 0, 0), (0, 1, 0), (0, 1, 1)], 1e-6)


def test_twist_is_carried_through_straight_frames(lib):
    """A noisy elbow is straight for 200 frames, while the arm twists and the body spins."""
    twist, bend = np.linspace(40, 80, 240), np.interp(range(240), [0, 20, 220, 239], [60, 0, 0, 60])
    truth = posed(
        Hips=about((0, 1, 0), 3.0 * np.arange(240)),
        LeftArm=ref.multiply(rz(-50), about((1, 0, 0), twist)),
        LeftForeArm=about((0, -1, 0), bend),
    )
    points, arm = truth[..., :3, 3].copy(), person().joint_index("LeftArm")
    points[:, arm + 2] += np.random.default_rng(0).normal(0, 0.2, (240, 3))
    errors = degrees_apart(fitted(lib, person(), range(21), points), truth)[:, arm]
    assert errors.max() < 4
    alone = fitted(lib, person(), range(21), points, sequence=False)
    assert_close(degrees_apart(alone, truth)[120, arm], twist[120], 1)


def test_an_overextended_knee_does_not_turn_the_thigh_round(lib):
    truth = posed(LeftLeg=about((1, 0, 0), np.linspace(50, -25, 76)))
    assert degrees_apart(fitted(lib, person(), range(21), truth[..., :3, 3]), truth).max() < 0.1


def test_the_spine_shares_its_twist(lib):
    truth = posed(Spine=[ry(25)], Spine1=[ry(25)])
    assert degrees_apart(fitted(lib, person(), range(21), truth[..., :3, 3]), truth).max() < 0.1


def test_a_twist_bone_in_line_with_its_limb_is_no_second_axis(lib):
    bones = [(0, 0, 0), (1, 0, 0), (0.5, 0.01, 0)]
    model = gq.Model.from_arrays([*"abc"], [-1, 0, 0], gq.Pose(translations=bones))
    world = fitted(lib, model, range(3), [(0, 0, 0), (1, 0, 0), (0.5, -0.01, 0)])
    assert degrees_apart(world[:, 0], np.eye(3)) < 2


@pytest.mark.parametrize(
    ("unseen", "how"),
    [
        *((joint, how) for joint in ("LeftForeArm", "Hips") for how in ("nan", "doubtful")),
        ("RightLeg", "left out"),
        ("Spine", "zero"),
        ("LeftShoulder", "doubtful"),
    ],
)
def test_an_unseen_joint_is_found_from_the_others(lib, unseen, how):
    model, truth = walk()
    joint, points, weights = model.joint_index(unseen), truth[..., :3, 3].copy(), np.ones((61, 21))
    points[20:24, joint] += np.nan if how == "nan" else 30
    weights[20:24, joint] = {"zero": 0, "doubtful": 1e-5}.get(how, 1)
    given = [j for j in range(21) if j != joint or how != "left out"]
    world = fitted(lib, model, given, points[:, given], weights[:, given])
    errors = np.linalg.norm((world - truth)[..., :3, 3], axis=-1).max(axis=0)
    assert np.delete(errors, joint).max() < 0.5
    assert errors[joint] < (5 if unseen == "LeftForeArm" else 0.5)  # The arm's twist is a guess.


def test_hands_and_feet_alone_bend_the_limbs(lib):
    model, truth = walk()
    given = indices(model, ["Hips", *LIMB_TOPS[2:], "Head", "LeftHand", "RightHand", "LeftFoot"])
    world = fitted(lib, model, given, truth[:, given][..., :3, 3])
    assert_close(world[:, given][..., :3, 3], truth[:, given][..., :3, 3], 0.1)
    knee = model.joint_index("LeftLeg")
    assert_close(world[:, knee, :3, 3], truth[:, knee, :3, 3], 0.1)


def test_hips_travel_under_a_root_that_stays(lib):
    model, truth = walk()
    bones = np.vstack([np.zeros(3), model.rest_pose.translations])
    names, parents = ["Root", *model.joint_names], [-1, *(model.joint_parents + 1)]
    rooted = gq.Model.from_arrays(names, parents, gq.Pose(translations=bones))
    points = np.pad(truth[..., :3, 3], ((0, 0), (1, 0), (0, 0)))
    for first in 0, 1:
        assert_close(
            fitted(lib, rooted, names[first:], points[:, first:])[..., :3, 3], points, 1e-3
        )


def test_a_rest_pose_with_knock_knees_fits_itself(lib):
    bones, model = person().rest_pose.translations.copy(), person()
    bones[model.joint_index("LeftFoot"), 0] = 8
    model = gq.Model.from_arrays(
        model.joint_names, model.joint_parents, gq.Pose(translations=bones)
    )
    rest = ref.Animator(model).joint_transforms(gq.Pose())
    assert degrees_apart(fitted(lib, model, range(21), rest[..., :3, 3]), rest).max() < 0.1


def test_frames_that_show_nothing(lib):
    rest = ref.Animator(person()).joint_transforms(gq.Pose())
    world = fitted(
        lib, person(), range(21), np.array([np.nan, np.inf, 0])[:, None, None] * np.ones((21, 3))
    )
    assert_close(world[:2], rest.repeat(2, axis=0))
    assert np.isfinite(world).all()
    assert fitted(lib, person(), range(21), np.zeros((0, 21, 3))).shape == (0, 21, 4, 4)


def test_the_device_agrees_with_the_reference_on_noise_and_gaps(device):
    model, truth = walk()
    random = np.random.default_rng(1)
    points = ref.rotate(rx(20), truth[..., :3, 3]) + random.normal(size=(61, 21, 3))
    points[random.random((61, 21)) < 0.1] = np.nan
    weights = random.random((61, 21))
    pose = gq.Animator(model, device=device).fit_positions(
        range(21), device.array(points), device.array(weights)
    )
    expected = ref.Animator(model).fit_positions(range(21), points, weights)
    assert isinstance(pose.rotations, gq.GpuArray)
    assert ref.angle_between(pose.rotations, expected.rotations).max() < 2e-3
    assert_close(pose.translations, expected.translations, 1e-3)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((["Hips", "Tail"], np.zeros((2, 3))), ValueError, "no joint 'Tail'"),
        ((["Hips", 0], np.zeros((2, 3))), ValueError, "none twice"),
        (("Hips", np.zeros((1, 3))), TypeError, "a list"),
        (([0, 1], np.zeros((4, 3, 3))), ValueError, r"targets must have shape \(2, 3\)"),
        (([0, 1], np.zeros((4, 2, 3)), np.ones((3, 2))), ValueError, "do not broadcast"),
        (([0, 1], np.zeros((4, 2, 3)), [1, -1]), ValueError, "negative"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        ref.Animator(person()).fit_positions(*arguments)
