import functools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.support import assert_close, assert_same_rotation

pytestmark = pytest.mark.slow

# Five bones, so that each stage compiles one kernel. The length of each chain is 1.
STRAIGHT = np.tile([0, 0.2, 0], (5, 1))
CURVED = 0.2 * np.column_stack([np.sin(0.3 * np.arange(5)), np.cos(0.3 * np.arange(5)), [0] * 5])
JOINTS = range(6)


def chain(bones, **rest):
    names = [f"j{n}" for n in range(len(bones) + 1)]
    pose = gq.Pose(translations=np.vstack([[0, 0, 0], bones]), **rest)
    return gq.Model.from_arrays(names, np.arange(len(names)) - 1, pose)


def points(bones, rotations):
    """Forward kinematics by SciPy: the positions (N, K, 3) for local rotations (N, K - 1, 4)."""
    world, found = Rotation.identity(), [np.zeros((len(rotations), 3))]
    for bone, local in zip(bones, np.swapaxes(rotations, 0, 1), strict=False):
        world = world * Rotation.from_quat(np.array(local, float))
        found.append(found[-1] + world.apply(bone))
    return np.stack(found, axis=1)


def solve(lib, bones, targets, limits=None, **options):
    animator = lib.Animator(chain(bones))
    pose = animator.chain_ik(gq.Pose(), range(len(bones) + 1), targets, limits, **options)
    return np.asarray(pose.rotations)


def directions(*shape):
    vectors = np.random.default_rng(0).normal(size=(*shape, 3))
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def quaternions(rotvecs):
    return Rotation.from_rotvec(rotvecs.reshape(-1, 3)).as_quat().reshape(*rotvecs.shape[:-1], 4)


@pytest.mark.parametrize("bones", [STRAIGHT, CURVED])
def test_what_can_be_reached_within_the_limits_is(lib, bones):
    """A third of the targets need every joint near its limit, and a third are in the plane."""
    rng = np.random.default_rng(1)
    limits = rng.choice([0.3, 0.8, 2.5], (60, 1)) * rng.uniform(0.5, 1, (60, 5))
    limits[::7, 2] = 0
    axes = directions(60, 5) * rng.uniform(0, 1, (60, 5, 1))
    axes[:20], axes[20:40] = 0.95 * directions(20, 1), rng.uniform(-1, 1, (20, 1, 1)) * (0, 0, 1)
    targets = points(bones, quaternions(axes * limits[..., None]))[:, -1]
    rotations = solve(lib, bones, targets, limits)
    assert_close(points(bones, rotations)[:, -1], targets, 5e-4)
    angles = Rotation.from_quat(rotations.reshape(-1, 4)).magnitude().reshape(60, 6)
    assert (angles <= np.pad(limits, ((0, 0), (0, 1))) + 1e-5).all()


def test_limits_do_not_trap_a_zigzag_in_its_plane(lib):
    bones = np.column_stack([0.6 * (-1) ** np.arange(5), [0.8] * 5, [0] * 5]) / 5
    limits = np.array([[6, 0.6, 2, 2, 0.3], [6, 0.6, 0, 6, 2]])
    angles = np.array([[-2.34, -0.47, -1.56, -1.56, -0.23], [-0.07, 0.22, 0, 1.79, 1.93]])
    targets = points(bones, quaternions(angles[..., None] * (0, 0, 1)))[:, -1]
    assert_close(points(bones, solve(lib, bones, targets, limits))[:, -1], targets, 5e-4)


def test_a_straight_chain_reaches_along_its_own_line(lib):
    targets = np.outer([0.999, 0.5, 0.01, 0, -0.5, -1], (0, 1, 0))
    assert_close(points(STRAIGHT, solve(lib, STRAIGHT, targets))[:, -1], targets, 5e-4)


def test_two_equal_bones_reach_round_their_root(lib):
    bones, targets = (
        np.array([[0, 0.5, 0]] * 2),
        directions(40) * np.geomspace(1e-3, 0.1, 40)[:, None],
    )
    assert_close(points(bones, solve(lib, bones, targets))[:, -1], targets, 5e-4)


def test_a_long_zigzag_stretches_towards_a_far_target(lib):
    bones = np.column_stack([0.6 * (-1) ** np.arange(12), [0.8] * 12, [0] * 12]) / 12
    targets = directions(5) * np.array([1, 1.1, 2, 100, 1e30])[:, None]
    ends = points(bones, solve(lib, bones, targets))[:, -1]
    assert_close(ends, directions(5), 1e-3)


def test_limits_give_the_nearest_pose_that_an_optimiser_finds(lib):
    targets = np.array([[1, 0.2, 0], [-0.6, 0.3, 0], [0.1, 0.3, 0.2], [-1, 1, 2]])
    ends = points(CURVED, solve(lib, CURVED, targets, 0.25))[:, -1]
    gaps = np.linalg.norm(ends - targets, axis=1)
    assert (gaps > 0.05).all()
    assert (gaps < [nearest(tuple(target)) + 1e-3 for target in targets]).all()


@functools.cache
def nearest(target):
    def gap(x):
        """With its gradient, by differences."""
        tried = x + np.vstack([np.zeros(15), 1e-7 * np.eye(15)])
        ends = points(CURVED, quaternions(tried.reshape(16, 5, 3)))[:, -1]
        gaps = np.linalg.norm(ends - target, axis=1)
        return gaps[0], (gaps[1:] - gaps[0]) / 1e-7

    within = {"type": "ineq", "fun": lambda x: 0.25**2 - (x.reshape(5, 3) ** 2).sum(axis=1)}
    starts = 0.2 * np.repeat(directions(3, 1), 5, axis=1)
    return min(minimize(gap, x.ravel(), jac=True, constraints=within).fun for x in starts)


@pytest.mark.parametrize("limit", [None, 1.0])
@pytest.mark.parametrize("bones", [STRAIGHT, CURVED])
def test_the_chain_moves_smoothly_as_the_target_crosses_its_line(lib, bones, limit):
    angles = np.linspace(-1, 1, 100) * (1.2 if limit else 3.5)
    arc = 0.7 * np.column_stack([np.sin(angles), np.cos(angles), 0 * angles])
    joints = points(bones, solve(lib, bones, np.vstack([arc, arc[:, ::-1]]), limit))
    moves = np.linalg.norm(np.diff(joints.reshape(2, 100, 6, 3), axis=1), axis=-1)
    assert moves.max() < 4 * np.linalg.norm(arc[1] - arc[0])


def test_a_pose_that_is_on_its_target_is_kept(lib):
    pose = gq.Pose(rotations=quaternions(0.5 * directions(4, 6)))
    targets = points(CURVED, pose.rotations)[:, -1]
    animator = lib.Animator(chain(CURVED))
    assert_same_rotation(animator.chain_ik(pose, JOINTS, targets).rotations, pose.rotations, 1e-3)
    faded = animator.chain_ik(pose, JOINTS, (0.3, 0, 0), weight=0)
    assert_same_rotation(faded.rotations, pose.rotations)


def test_scales_transforms_and_joints_in_between_are_allowed_for(lib):
    scales = np.ones((8, 3))
    scales[0], scales[2], scales[3] = (-100, 100, 100), (1, 1.5, 0.7), 2
    model = chain(np.tile([0, 0.2, 0], (7, 1)), scales=scales, rotations=gq.random(8, seed=1))
    joints, where = (1, 2, 3, 5, 6, 7), gq.reference.compose(directions(20), gq.random(20, seed=2))
    rotations = np.tile(model.rest_pose.rotations, (20, 1, 1))
    rotations[:, joints] = gq.reference.multiply(
        quaternions(0.4 * directions(20, 6)), rotations[:, joints]
    )
    world = gq.reference.Animator(model).joint_transforms
    targets = world(gq.Pose(rotations=rotations), transforms=where)[:, -1, :3, 3]
    pose = lib.Animator(model).chain_ik(gq.Pose(), joints, targets, transforms=where)
    reached = world(gq.Pose(rotations=np.asarray(pose.rotations)), transforms=where)
    assert_close(reached[:, -1, :3, 3], targets, 0.05)


def test_the_stages_agree_with_the_reference(device):
    targets, limits = 0.8 * directions(30), [60, 50, 40, 70, 80, 0]
    got = gq.Animator(chain(CURVED), device=device).chain_ik(
        gq.Pose(), JOINTS, targets, limits, degrees=True
    )
    expected = solve(gq.reference, CURVED, targets, np.radians(limits[:5]))
    assert_same_rotation(got.rotations, expected, 2e-4)


def test_a_chain_of_no_length_is_kept_and_a_nan_stays_in_its_instance(lib):
    assert_same_rotation(solve(lib, 0 * STRAIGHT, [1, 0, 0]), (0, 0, 0, 1))
    rotations = solve(lib, CURVED, [[np.nan, 0, 0], [0.3, 0.3, 0]])
    assert np.isnan(rotations[0, :5]).all()
    assert_close(points(CURVED, rotations[1:])[:, -1], (0.3, 0.3, 0), 1e-4)


@pytest.mark.parametrize(
    ("joints", "limits", "message"),
    [
        ([0], None, "at least 2"),
        ([0, 2, 1], None, "'j1' is not under 'j2'"),
        (JOINTS, [1, 1], r"max_angles must have shape \(5,\)"),
        (JOINTS, -1, "must not be negative"),
    ],
)
def test_bad_arguments_are_named(joints, limits, message):
    with pytest.raises(ValueError, match=message):
        gq.reference.Animator(chain(CURVED)).chain_ik(gq.Pose(), joints, (0, 0, 0), limits)
