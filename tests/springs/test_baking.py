import numpy as np
import pytest

import gpuquat as gq
from gpuquat.editing.springs import ready_to_draw
from tests.springs.support import DT, Figure
from tests.support import IDENTITY, assert_close, assert_same_rotation, rx, ry, rz

pytestmark = pytest.mark.slow

# A level bone with this stiffness and gravity comes to rest 45 degrees down.
CHAINS = [gq.SpringChain(["bone"], stiffness=1, gravity=1, drag=0.2)]
DROOPED = rz(-45)


def cart(times, xs, rotations=None):
    pose = gq.Pose(translations=[[0, 0, 0], [0.1, 0, 0]])
    keys = {("cart", "translation"): (times, np.outer(xs, (1, 0, 0)))}
    if rotations is not None:
        keys["cart", "rotation"] = times, rotations
    return gq.Model.from_arrays(["cart", "bone"], [-1, 0], pose).with_keys("go", keys)


def live(model, times, shifts=0):
    """The bone's rotations when `Springs` is stepped through these times."""
    animator = gq.reference.Animator(model)
    springs, poses = gq.Springs(animator, CHAINS), animator.sample([gq.Layer(0, times)])
    moved = poses.translations + np.multiply.outer(shifts, [[1, 0, 0], [0, 0, 0]])
    steps = (
        gq.Pose(translations=t, rotations=r) for t, r in zip(moved, poses.rotations, strict=True)
    )
    return np.array([springs.step(pose, DT).rotations[0, 1] for pose in steps])


@pytest.mark.parametrize(
    "model",
    [
        cart([0, 0.2, 0.4, 0.5], [0, 0.3, 0.5, 0.5]),
        cart([0, 0.5], [0, 0], [IDENTITY, rx(15)]),
        cart([0, 0.2, 0.4, 0.5], [0, 0.05, 0, 0], [IDENTITY, ry(40), ry(90), ry(90)]),
    ],
    ids=["it stops", "it tilts a little", "it turns on the spot"],
)
def test_a_clip_that_is_no_loop_starts_settled_and_goes_on_as_springs_do(model):
    keys = gq.bake_springs(model, CHAINS).keys("go", "bone")
    assert_close(keys.times, DT * np.arange(31), 1e-12)
    assert_same_rotation(keys.values[0], DROOPED, 1e-4)
    assert_same_rotation(keys.values, live(model, DT * np.arange(-90, 31).clip(0))[90:], 2e-4)
    assert model.keys("go", "bone") is None


@pytest.mark.parametrize(
    ("duration", "stride", "last"), [(0.5, 0, 1), (0.64, 0, 1), (0.5, 0.6, 1), (1, 0, 29 / 30)]
)
def test_a_loop_swings_at_its_start_as_it_would_after_many_passes(duration, stride, last):
    """One is not a whole number of steps, one travels, and one lacks its closing frame."""
    phases = np.linspace(0, last, 31)
    rocking = [rz(20 * np.sin(2 * np.pi * phase)) for phase in phases]
    model = cart(duration * phases, stride * phases, rocking)
    duration = model.clips[0].duration
    keys = gq.bake_springs(model, CHAINS).keys("go", "bone")
    assert keys.times[-1] == duration
    assert_same_rotation(keys.values[-1], keys.values[0], 1e-9)
    passes, times = np.divmod(DT * np.arange(-150, len(keys.times) - 1), duration)
    assert_same_rotation(keys.values[:-1], live(model, times, stride * passes)[150:], 3e-3)
    assert abs(keys.values[0] - DROOPED).max() > 0.02


def test_an_idle_that_drifts_by_a_few_degrees_is_a_loop():
    idle = cart([0, 0.2, 0.4, 0.5], [0] * 4, [IDENTITY, IDENTITY, rx(4), rx(4)])
    keys = gq.bake_springs(idle, CHAINS).keys(0, 1)
    assert_same_rotation(keys.values[-1], keys.values[0], 1e-9)


def test_the_caller_may_say_what_loops():
    swaying = cart([0, 0.1, 0.2], [0, 0.1, 0])
    assert_same_rotation(
        gq.bake_springs(swaying, CHAINS, loop=False).keys(0, 1).values[0], DROOPED, 1e-4
    )
    keys = gq.bake_springs(cart([0, 0.1, 0.2], [0, 0.1, 0.1]), CHAINS, loop=True).keys(0, 1)
    assert_same_rotation(keys.values[-1], keys.values[0], 1e-9)


def test_extracted_root_motion_still_swings_them():
    model = cart([0, 0.2, 0.4], [0, 0.3, 0.3])
    whole, in_place = (gq.bake_springs(m, CHAINS) for m in (model, gq.extract_root_motion(model)))
    assert_close(in_place.keys(0, 1).values, whole.keys(0, 1).values, 1e-6)


def avatar():
    f = Figure()
    lock = f.strand("lock", "head", (0, 0.1, 0), (0.1, 0, 0), 2)
    f.bone("copy", "spine", (0, 0, 0))
    f.bone("gaze", "spine", (0, 0, 0))
    for name in "hand", "copy":
        f["nodes"][f.at[name]]["rotation"] = list(IDENTITY)
    f.constrain("copy", "rotation", "hand", weight=0.5)
    f.constrain("gaze", "aim", "hand", aimAxis="PositiveY")
    f.clip((f.at["hand"], "rotation", [0, 0.105, 0.2], [rx(0), rx(80), rx(20)], "STEP"), name="a")
    f.clip((f.at["head"], "rotation", [0], [rx(30)]), name="still")
    springs = [{"joints": [{"node": node, "gravityPower": 1} for node in lock]}]
    return f.finish({"VRMC_springBone": {"specVersion": "1.0", "springs": springs}}).load()


def test_constraints_are_drawn_with_or_without_springs_and_never_in_animate():
    model = avatar()
    copy, gaze, hand, lock = map(model.joint_index, ("copy", "gaze", "hand", "lock0"))
    for springs in False, True:
        drawn = gq.reference.Animator(ready_to_draw(model, springs))
        assert ready_to_draw(drawn.model) is drawn.model
        pose = drawn.sample([gq.Layer(["a", "a", None, "still"], [0.104, 0.106, 0, 0])])
        assert_same_rotation(pose.rotations[:2, copy], [rx(0), rx(40)], 1e-6)
        world = drawn.joint_transforms(pose)
        assert_close(
            np.cross(world[:, gaze, :3, 1], (world[:, hand] - world[:, gaze])[:, :3, 3]), 0
        )
        droops = gq.reference.angle_between(
            pose.rotations[:, lock], model.rest_pose.rotations[lock]
        )
        assert ((droops > 0.5) == springs).all()
    assert_close(
        gq.reference.Animator(model).sample([gq.Layer("a", 0.15)]).rotations[0, copy], IDENTITY
    )


def test_baking_again_changes_nothing_and_other_clips_are_left():
    model = avatar()
    once = gq.bake_springs(model, clip="a")
    assert once.clips[1] is model.clips[1]
    assert_close(
        gq.bake_springs(once).keys("a", "lock0").values, once.keys("a", "lock0").values, 1e-4
    )


def test_a_model_with_neither_is_given_back():
    model = cart([0, 1], [0, 1])
    assert gq.bake_springs(model) is model
    assert ready_to_draw(model) is model
    with pytest.raises(gq.LimitError, match="lasts 1e\\+06 s"):
        gq.bake_springs(cart([0, 1e6], [0, 1]), CHAINS)
