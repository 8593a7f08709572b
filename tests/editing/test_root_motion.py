import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close, rx, ry
from tests.support.gltf import Gltf
from tests.support.rigs import arm


def walker(turn=0):
    """Goes 2 along the world's z in a second, bobbing, under a z-up node in centimetres."""
    gltf = Gltf()
    gltf.node(name="hips", mesh=gltf.mesh())
    gltf.node(children=[0], rotation=rx(-90), scale=[0.01] * 3)
    upright = [gq.reference.multiply(rx(90), ry(turn * t)) for t in (0, 0.5, 1)]
    gltf.clip(
        (0, "translation", [0, 0.5, 1], [[50, 0, 100], [50, -100, 120], [50, -200, 100]]),
        (0, "rotation", [0, 0.5, 1], upright),
    )
    gltf.clip((0, "scale", [0], [[1, 1, 1]]))
    return gltf.load()


@pytest.mark.parametrize("turn", [False, True])
def test_in_place_plus_travel_is_the_clip(lib, turn):
    model, times = walker(90), np.linspace(0, 1, 11)
    animator = lib.Animator(gq.extract_root_motion(model, turn=turn))
    in_place = np.asarray(animator.evaluate(0, times).joint_transforms)[:, 0]
    assert_close(in_place[:, [0, 2], 3], (0.5, 0))
    assert_close(in_place[5, 1, 3], 1.2)
    assert np.allclose(in_place[0, :3, :3], in_place[-1, :3, :3], atol=1e-7) == turn
    placed = animator.blend([gq.Layer(0, times)], transforms=animator.root_transforms(0, times))
    assert_close(placed.positions, gq.reference.animate(model, 0, times).positions)


def test_travel_accumulates_across_loops(lib):
    animator = lib.Animator(gq.extract_root_motion(walker()))
    travel = np.asarray(
        animator.root_transforms([0, 0, 0, 1, None], [0.25, 3.25, -0.5, 9, 9], loop=True)
    )
    assert_close(travel[:, :3, 3], np.outer([0.5, 6.5, -1, 0, 0], (0, 0, 1)))
    assert_close(np.asarray(animator.root_transforms(0, 3.25))[0, 2, 3], 2)


def test_four_quarter_turns_come_home(lib):
    animator = lib.Animator(gq.extract_root_motion(walker(90), joint="hips", turn=True))
    once, twice, home = np.asarray(animator.root_transforms(0, [1, 2, 4], loop=True))
    assert_close(once[:3, :3], gq.reference.to_matrix(ry(90)))
    assert_close([twice, home], [once @ once, np.eye(4)])


@pytest.mark.parametrize(
    "still",
    [
        gq.Keys([0, 1], np.zeros((2, 3, 3)), "CUBICSPLINE"),
        gq.Keys([0, 0.5, 1], [[0, 0, 0], [1e-9, 0, -1e-9], [0, 0, 1e-9]]),
    ],
)
def test_a_joint_above_that_only_seems_to_move_is_passed_over(still):
    keys = {(0, "translation"): still, (1, "translation"): ([0, 1], [[0, 1, 0], [0, 1, 2]])}
    bones = gq.Pose(translations=[[0, 0, 0], [0, 1, 0]])
    model = gq.Model.from_arrays(["root", "hips"], [-1, 0], bones).with_keys("walk", keys)
    animator = gq.reference.Animator(gq.extract_root_motion(model))
    assert_close(animator.root_transforms(0, 1)[0, :3, 3], (0, 0, 2))


def test_skin_above_the_joint_that_travels_is_warned_of():
    model = arm(influences=[[0], [1], [2]], weights=[[1]] * 3)
    model = model.with_keys("slide", {("elbow", "translation"): ([0, 1], [[1, 0, 0], [3, 0, 0]])})
    with pytest.warns(gq.GpuquatWarning, match="1 vertices are bound above 'elbow'"):
        gq.extract_root_motion(model)
