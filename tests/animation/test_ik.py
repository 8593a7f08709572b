import numpy as np
import pytest

import gpuquat as gq
from tests.support import IDENTITY, assert_close, assert_same_rotation, ry
from tests.support.gltf import Gltf

LEG, LENGTH = ("hip", "knee", "ankle"), 1.6


def leg(lower=0.6, **above):
    gltf = Gltf()
    gltf.node(name="hip", children=[1])
    gltf.node(name="knee", translation=[0, -1, 0], children=[2])
    gltf.node(name="twist", translation=[0, -lower / 2, 0], children=[3])
    gltf.node(name="ankle", translation=[0, -lower / 2, 0])
    gltf.node(children=[0], **above)
    gltf.skin([0, 1, 2, 3])
    return gltf.load()


def positions(animator, pose, **options):
    return np.asarray(animator.joint_transforms(pose, **options))[..., :3, 3]


def directions(count, seed):
    return gq.reference.rotate(gq.random(count, seed=seed), (1, 0, 0))


def bent_poses(count):
    rotations = gq.random((count, 4), seed=1)
    rotations[:, 2], rotations[::3, 1] = IDENTITY, IDENTITY
    return gq.Pose(rotations=rotations)


@pytest.mark.parametrize("scale", [(1, 1, 1), (-1, 1, 1), (0.5, 1, 0.7)])
@pytest.mark.parametrize("with_pole", [False, True])
def test_reachable_targets_are_hit(lib, scale, with_pole):
    animator = lib.Animator(leg(scale=list(scale), rotation=ry(30)))
    where = gq.reference.compose(directions(300, 5), gq.random(300, seed=6))
    own = directions(300, 2) * np.linspace(0.4, LENGTH, 300)[:, None]
    targets = np.einsum(
        "nab,nb->na",
        where @ gq.reference.compose((0, 0, 0), ry(30), scale),
        np.c_[own, np.ones(300)],
    )[:, :3]
    pose = animator.two_bone_ik(
        bent_poses(300),
        LEG,
        targets,
        pole=directions(300, 3) if with_pole else None,
        transforms=where,
    )
    assert_close(positions(animator, pose, transforms=where)[:, 3], targets, 1e-5 * LENGTH)


def test_the_knee_turns_to_the_pole(lib):
    animator = lib.Animator(leg())
    poles = directions(60, 0) * (5, 0.1, 5)
    knees = positions(
        animator, animator.two_bone_ik(bent_poses(60), LEG, (0, -1.2, 0), pole=poles)
    )[:, 1, ::2]
    assert_close(
        knees / np.linalg.norm(knees, axis=1)[:, None],
        poles[:, ::2] / np.linalg.norm(poles[:, ::2], axis=1)[:, None],
        1e-5,
    )


@pytest.mark.parametrize(("lower", "nearest"), [(0.6, 0.4), (1, 0), (0, 1)])
def test_an_unreachable_target_gives_the_nearest_pose(lib, lower, nearest):
    animator = lib.Animator(leg(lower))
    targets = [(9, 0, 0), (0, 1e6, 0), (0, -9, 0), (0, 0, 0)]
    for pole in None, (0, 0, 0), (0, -3, 0):
        ankles = positions(animator, animator.two_bone_ik(gq.Pose(), LEG, targets, pole=pole))[:, 3]
        assert_close(ankles[:3], (1 + lower) * np.array([(1, 0, 0), (0, 1, 0), (0, -1, 0)]))
        assert_close(np.linalg.norm(ankles[3]), nearest)


def test_weights_and_degenerate_input(lib):
    animator = lib.Animator(leg())
    targets = [(9, 0, 0)] * 3 + [(np.nan, 0, 0)]
    ankles = positions(
        animator, animator.two_bone_ik(gq.Pose(), LEG, targets, weight=[0, 0.5, 1, 1])
    )[:, 3]
    assert_close(ankles[:3], LENGTH * np.array([(0, -1, 0), (0.5**0.5, -(0.5**0.5), 0), (1, 0, 0)]))
    assert np.isnan(ankles[3]).all()
    vanished = animator.two_bone_ik(gq.Pose(scales=np.zeros((4, 3))), LEG, (1, 0, 0))
    assert_close(vanished.rotations, IDENTITY)
    with pytest.raises(ValueError, match="each under the one before"):
        animator.two_bone_ik(gq.Pose(), LEG[::-1], (1, 0, 0))


def test_aiming(lib):
    animator = lib.Animator(leg(scale=[-1, 2, 1]))
    targets = 5 * directions(50, 0)
    world = np.asarray(
        animator.joint_transforms(
            animator.aim_ik(bent_poses(50), "knee", targets, forward=(0, 2, 0))
        )
    )[:, 1]
    facing, wanted = (
        v / np.linalg.norm(v, axis=1)[:, None] for v in (world[:, :3, 1], targets - world[:, :3, 3])
    )
    assert_close(facing, wanted, 1e-5)


def test_aiming_has_a_limit_and_a_weight(lib):
    targets = [(1, 0, 0)] * 3 + [(0, 0, 0)]
    pose = lib.Animator(leg()).aim_ik(
        gq.Pose(), "hip", targets, max_angle=[30, 120, 30, 30], degrees=True, weight=[1, 1, 0.5, 1]
    )
    assert_same_rotation(np.asarray(pose.rotations)[:, 0], [ry(30), ry(90), ry(15), IDENTITY])
    assert_close(np.asarray(pose.rotations)[:, 1:], IDENTITY)


def test_both_back_ends_choose_the_same_pose(device):
    arguments = bent_poses(99), LEG, 1.2 * directions(99, 2)
    actual = gq.Animator(leg(), device=device).two_bone_ik(*arguments, pole=device.array((3, 3, 3)))
    truth = gq.reference.Animator(leg()).two_bone_ik(*arguments, pole=(3, 3, 3))
    assert_same_rotation(actual.rotations, truth.rotations, 1e-5)
