"""Finding planted feet, and holding them."""

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.captures import FPS, person, walk
from tests.support.measures import degrees
from tests.support.rigs import arm, demo, joints, vertices

pytestmark = pytest.mark.filterwarnings("ignore:retargeting left")

TIMES = np.arange(4 * FPS + 1) / FPS
# The robot's legs over the person's.
RATIO = 0.57 / 85


def leg(model, side):
    """Hip, knee and ankle, (3, F, 3)."""
    chain = [model.joint_index(side + part) for part in ("UpLeg", "Leg", "Foot")]
    return joints(model, 0, TIMES)[:, chain].swapaxes(0, 1)


@pytest.mark.parametrize("course", [{}, {"rise": 17}, {"hop": 40}], ids=["level", "stairs", "jump"])
def test_contacts_are_found_to_a_few_frames(course):
    source, down = walk(**course)
    found = gq.foot_contacts(source, "walk", TIMES)
    around = np.array([np.roll(down, n, axis=0) for n in range(-3, 4)])
    certain = around.all(axis=0) | ~around.any(axis=0)
    assert np.array_equal(found[certain][8:-8], down[certain][8:-8])


def test_contacts_need_legs():
    with pytest.raises(ValueError, match="no feet"):
        gq.foot_contacts(arm().with_clip("still", [0, 1], gq.Pose()), 0, [0])


def long_thighed():
    """Legs in other proportions than the source's, so that copying their directions slides."""
    bones = np.array((model := person()).rest_pose.translations)
    for side in "Left", "Right":
        bones[[model.joint_index(side + part) for part in ("Leg", "Foot")], 1] = -60, -25
    return gq.Model.from_arrays(model.joint_names, model.joint_parents, gq.Pose(translations=bones))


def test_planted_feet_stay_and_knees_do_not_pop():
    (source, down), target = walk(), long_thighed()
    pinned, loose = (gq.retarget(source, target, pin_feet=lock_feet) for lock_feet in (True, False))
    for side, planted in zip(("Left", "Right"), (down[1:] & down[:-1]).T, strict=True):
        held, slid = (
            np.linalg.norm(np.diff(leg(model, side)[2], axis=0), axis=1)[planted] * FPS
            for model in (pinned, loose)
        )
        assert np.percentile(held, 90) < 2 < np.median(slid)
        ours, theirs = (
            abs(np.diff(degrees(*np.diff(leg(model, side), axis=0)))).max()
            for model in (pinned, source)
        )
        assert ours < 1.5 * theirs


def test_soles_are_on_the_floor():
    assert_close(
        vertices(gq.retarget(walk()[0], demo()), 0, TIMES[::7])[..., 1].min(axis=1), 0, 3e-3
    )


def test_jumps_and_stairs_keep_their_height():
    jump = gq.retarget(walk(hop=40)[0], demo())
    assert_close(vertices(jump, 0, 2)[..., 1].min(), 40 * RATIO, 0.01)
    stairs = gq.retarget(walk(rise=17)[0], demo())
    ankle = leg(stairs, "Left")[2][FPS // 4 :: FPS, 1]
    assert_close(np.diff(ankle), 34 * RATIO, 0.005)
