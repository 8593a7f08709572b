"""Springs and constraints swing the same after an edit as before it."""

import numpy as np
import pytest

import gpuquat as gq
from tests.springs.support import vrm_0, vrm_1
from tests.support import assert_close, ry
from tests.support.rigs import arm, load_quietly, size


def shaken(model):
    """With one clip, in which the roots lurch and every joint twists a little."""
    rest = model.rest_pose
    lurch = np.multiply.outer([0, 0.2, 0], np.outer(model.joint_parents < 0, [1, 0, 1]))
    twist = gq.reference.from_rotvec(np.multiply.outer([0, 0.1, 0.2], [[1, 2, 0.5]]))
    pose = gq.Pose(
        translations=rest.translations + lurch,
        rotations=gq.reference.multiply(rest.rotations, twist),
    )
    return gq.select_clips(model.with_clip("shake", [0, 0.15, 0.3], pose), "shake")


def swinging(model):
    animator = gq.reference.Animator(model)
    springs = gq.Springs(animator)
    for frame in range(12):
        pose = springs.step(animator.sample([gq.Layer(0, frame / 40)]), 1 / 40)
    return animator.joint_transforms(pose)[0]


@pytest.mark.parametrize(
    "made", [vrm_1, *(pytest.param(m, marks=pytest.mark.slow) for m in (vrm_0, None))]
)
def test_springs_commute_with_changes_of_space_and_with_combining(request, made):
    if made:
        model = shaken(made().load())
    else:
        model = shaken(load_quietly(request.getfixturevalue("shared") / "springs/Godette.vrm"))
    truth, tolerance = swinging(model), 1e-6 * size(model)
    assert abs(truth - gq.reference.animate(model, 0, 11 / 40).joint_transforms[0]).max() > 0.01

    z_up = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    expected = z_up @ truth
    expected[:, :3, 3] *= 100
    assert_close(swinging(gq.reorient(gq.rescale(model, 100), "z")), expected, 100 * tolerance)

    # The made-up figures' gravity blows sideways, and a world's wind does not turn with a part.
    place = gq.reference.compose([1, 0, 2], ry(0 if made else 70), [2, 2, 2])
    scene = gq.combine([arm(), gq.reorient(model, "z")], [np.eye(4), place])
    assert_close(swinging(scene)[3:], place @ truth, 10 * tolerance)


@pytest.mark.slow
def test_saving_a_combined_avatar_says_what_is_lost(shared, tmp_path):
    avatar = load_quietly(shared / "springs/Godette.vrm")
    with pytest.warns(gq.GpuquatWarning, match="one humanoid table"):
        pair = gq.combine([avatar, avatar])
    with pytest.warns(gq.GpuquatWarning, match="springs"):
        gq.save(pair, tmp_path / "pair.glb")
