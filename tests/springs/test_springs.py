import numpy as np
import pytest

import gpuquat as gq
from gpuquat.gl import kernel
from tests.springs.support import DT, lively, play, vrm_1
from tests.support import IDENTITY, assert_close, assert_same_rotation, rz
from tests.support.gltf import translation


def rope(count=3, length=0.1):
    """It hangs from a joint "top", which does not swing."""
    names = ["top", *(f"r{n}" for n in range(count))]
    pose = gq.Pose(translations=[[0, 0, 0]] + [[0, -length, 0]] * count)
    return gq.Model.from_arrays(names, np.arange(count + 1) - 1, pose)


def stepped(springs, shifts, dt=DT):
    """The last rotations, after a step at each row of shifts along x, one for each instance."""
    for row in shifts:
        transforms = [translation((x, 0, 0)) for x in np.atleast_1d(row)]
        pose = springs.step(gq.Pose(), dt, transforms)
    return np.asarray(pose.rotations)


def test_two_steps_by_hand(lib):
    chain = gq.SpringChain(["r0"], stiffness=3, drag=0.25, gravity=1.2, gravity_direction="x")
    springs = gq.Springs(lib.Animator(rope(1)), [chain])
    first = np.array([0.02, -0.1 - 0.05])
    first *= 0.1 / np.linalg.norm(first)
    second = first + 0.75 * (first - (0, -0.1)) + (0.02, -0.05) - (0.03, 0)
    for shift, (x, y) in (0, first), (0.03, second):
        assert_same_rotation(stepped(springs, [shift])[0, 1], rz(np.degrees(np.arctan2(x, -y))))


def test_a_chain_follows_the_pose_and_leaves_the_rest_of_it(lib):
    pose = gq.Pose(rotations=gq.random((2, 4), seed=0), scales=np.ones((4, 3)))
    springs = gq.Springs(lib.Animator(rope()), [gq.SpringChain("r0")])
    assert springs.joints == ("r0", "r1", "r2")
    result = springs.step(pose, DT)
    assert_same_rotation(result.rotations, pose.rotations, 1e-5)
    assert result.scales is pose.scales


@pytest.mark.parametrize("unit", [1e-3, 100])
def test_the_defaults_suit_any_units(unit):
    def swing(size):
        springs = gq.Springs(gq.reference.Animator(rope(3, 0.1 * size)), [gq.SpringChain("r0")])
        return stepped(springs, size * np.array([0, 0.02, 0.04]))

    assert abs(swing(1)[0, 1:, 2]).min() > 0.01
    assert_close(swing(unit), swing(1), 1e-9)


def test_a_center_hides_its_own_motion(lib):
    springs = gq.Springs(lib.Animator(rope()), [gq.SpringChain("r0", center="top")])
    assert_same_rotation(stepped(springs, [0, 0.5, -0.2]), IDENTITY, 1e-5)


@pytest.mark.parametrize(
    ("collider", "sine"),
    [
        (gq.SpringCollider(None, offset=(0.03, 0, 0), normal=(-1, 0, 0)), 0.2),
        (gq.SpringCollider("top", 0.11, offset=(0, -0.2, 0), inside=True), np.sqrt(3) / 2),
        (gq.SpringCollider("top", 0.09, offset=(0.1, -0.1, -1), tail=(0.1, -0.1, 1)), 0.5),
    ],
)
def test_a_collider_stops_a_chain_that_is_pulled_into_it(lib, collider, sine):
    """The bone and the collider's center make an equilateral triangle."""
    chain = gq.SpringChain(
        ["r0"], stiffness=0, gravity=0.3, gravity_direction="x", radius=0.01, colliders=[collider]
    )
    rotation = stepped(gq.Springs(lib.Animator(rope(1)), [chain]), [0] * 25)[0, 1]
    assert_close(2 * rotation[2] * rotation[3], sine, 0.03)


def test_instances_are_apart_and_reset_one_by_one(lib):
    def springs():
        return gq.Springs(
            lib.Animator(rope()), [gq.SpringChain("r0", gravity=1, gravity_direction="z")]
        )

    crowd = springs()
    stepped(crowd, [[0, 0, 0], [0.05, 0.05, 0.05]])
    crowd.reset(1)
    crowd.reset([False, False, True])
    after = stepped(crowd, [[0.1, 7, -3]])
    assert_close(after[0], stepped(springs(), [0, 0.05, 0.1])[0])
    assert_close(after[1:], stepped(springs(), [0]), 1e-5)
    with pytest.raises(ValueError, match=r"have 3 instances, but this step has 2: call reset\(\)"):
        stepped(crowd, [[0, 0]])
    with pytest.raises(ValueError, match="there are 3 instances"):
        crowd.reset([3])
    crowd.reset()
    assert len(stepped(crowd, [[0, 0]])) == 2


def test_a_step_of_no_time_moves_nothing(lib):
    paused, running = (gq.Springs(lib.Animator(rope()), [gq.SpringChain("r0")]) for _ in range(2))
    before = stepped(paused, [0, 0.05])
    assert_close(stepped(paused, [0.05], dt=0), before)
    assert_close(stepped(paused, [0.1]), stepped(running, [0, 0.05, 0.1]))


@pytest.mark.parametrize("scale", [1e-3, 50, -1])
def test_a_scaled_instance_moves_as_the_model_does(lib, scale):
    model = vrm_1().load()
    rotations, positions, _ = lively(model, ("hips", "head", "hand"), 5)
    transforms = gq.reference.compose(positions * (1, 1, 0), (0, 0, 0, 1))
    resize = np.diag([abs(scale), abs(scale), scale, 1])  # Gravity has no z to be mirrored.
    got = np.linalg.inv(resize) @ play(lib, model, rotations, resize @ transforms)
    assert_close(got, play(gq.reference, model, rotations, transforms), 1e-4)


@pytest.mark.parametrize("dt", [1e-9, 5, 1e30])
def test_nothing_gives_nan_or_stretches_a_bone(lib, dt):
    """A bone has no length, a joint and an instance no size, and a collider is on a tail."""
    translations = [[0, 0, 0], [0, -0.1, 0], [0, 0, 0], [0, -0.1, 0]]
    model = gq.Model.from_arrays([*"abcd"], [-1, 0, 1, 2], gq.Pose(translations=translations))
    ball = gq.SpringCollider("a", 0.05, offset=(0, -0.2, 0))
    chain = gq.SpringChain("b", gravity=1, drag=0, colliders=[ball], center="a")
    springs = gq.Springs(lib.Animator(model), [chain])
    scales = np.ones((4, 4, 3))
    scales[1, 2], scales[2, 0] = 0, (1, 0, 1)
    for x in 0, 1e6, 0:
        transforms = gq.reference.compose((x, 0, 0), IDENTITY, [[1] * 3] * 3 + [[0] * 3])
        pose = springs.step(gq.Pose(scales=scales), dt, transforms)
        assert_close(np.linalg.norm(np.asarray(pose.rotations), axis=-1), 1, 1e-5)


def test_a_nan_spoils_one_step_of_one_instance(lib):
    springs = gq.Springs(lib.Animator(rope()), [gq.SpringChain("r0")])
    spoilt = stepped(springs, [[0, 0], [np.nan, 0.05]])
    assert np.isnan(spoilt[0, 1:]).all()
    assert np.isfinite(spoilt[1]).all()
    assert_same_rotation(stepped(springs, [[0, 0.1]])[0], IDENTITY)


def test_a_crowd_takes_as_many_dispatches_as_one(device, monkeypatch):
    animator, calls = gq.Animator(vrm_1().load(), device=device), []
    dispatch = kernel.Launch._dispatch
    monkeypatch.setattr(kernel.Launch, "_dispatch", lambda *a: calls.append(dispatch(*a)))

    def dispatches(count):
        calls.clear()
        rotations = stepped(gq.Springs(animator), [[0] * count, [0.1] * count])
        return len(calls), rotations

    (one, alone), (many, together) = dispatches(1), dispatches(300)
    assert one == many
    assert_close(together, alone, 1e-6)


def test_no_instances_and_no_springs(lib):
    empty = gq.Pose(rotations=np.zeros((0, 4, 4)))
    springs = gq.Springs(lib.Animator(rope()), [gq.SpringChain("r0")])
    assert springs.step(empty, DT).rotations.shape == (0, 4, 4)
    assert_close(stepped(gq.Springs(lib.Animator(rope())), [0, 1]), IDENTITY)


@pytest.mark.parametrize(
    ("chains", "message"),
    [
        ([gq.SpringChain(["r1", "r0"])], "'r0' is not under 'r1'"),
        ([gq.SpringChain("r9")], "there is no joint 'r9'"),
        ([gq.SpringChain("r0"), gq.SpringChain("r2")], "'r2' is in two chains"),
        ([gq.SpringChain("r0", drag=2)], "must be from 0 to 1"),
        ([gq.SpringChain("r0", stiffness=[1, 2])], r"stiffness must have shape \(\) or \(3,\)"),
        ([gq.SpringChain("r0", radius=np.nan)], "must be finite"),
        ([gq.SpringChain("r0", colliders=[gq.SpringCollider(0, 1, normal="y")])], "is a plane"),
        (["r0"], "must be a gpuquat.SpringChain"),
    ],
)
def test_a_bad_chain_is_named(chains, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gq.Springs(gq.reference.Animator(rope()), chains)


@pytest.mark.parametrize("dt", [-1, np.nan, [DT, DT]])
def test_a_bad_step_is_refused(dt):
    with pytest.raises(ValueError, match="dt must be"):
        gq.Springs(gq.reference.Animator(rope())).step(gq.Pose(), dt)


def test_the_robot_gains_only_what_comes_last():
    plain, tailed = (gq.demo_character(low_poly=True, springs=s) for s in (False, True))
    assert len(plain.joint_names) == 18
    assert gq.Springs(gq.reference.Animator(plain)).joints == ()
    assert tailed.joint_names[:18] == plain.joint_names
    before, after = (gq.reference.animate(m, "Run", 0.2).positions[0] for m in (plain, tailed))
    assert_close(after[: len(before)], before, 0)
