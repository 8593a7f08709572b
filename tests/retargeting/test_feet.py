"""Foot locking, on made-up motion. Lengths are in centimetres, on legs of 85."""

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.captures import (
    FPS,
    acted,
    bvh,
    path,
    reshaped,
    seconds,
    standing,
    transferred,
    walk,
    with_hips,
)
from tests.support.measures import added_knee_acceleration, at, bend, degrees
from tests.support.rigs import demo, vertices, worlds

TIMES, SECOND = seconds(4), seconds(1)
# The robot's legs over the person's.
RATIO = 0.57 / 85


def long_thighed():
    """Legs in other proportions than the source's, so that copying their directions slides."""
    return reshaped(Leg=(0, -60, 0), Foot=(0, -25, 0))


def pitch(model, joint, time=0.5):
    """By how many degrees a joint's front points down."""
    return np.degrees(np.arcsin(-worlds(model, 0, time)[0, model.joint_index(joint), 1, 2]))


def test_planted_feet_stay():
    source, down = walk()
    held, slid = (
        np.linalg.norm(np.diff(at(model, TIMES, "LeftFoot", "RightFoot"), axis=1), axis=-1)
        for model in (gq.retarget(source, long_thighed(), pin_feet=pin) for pin in (True, False))
    )
    planted = (down[1:] & down[:-1]).T
    assert np.percentile(held[planted], 90) * FPS < 2 < np.median(slid[planted]) * FPS


def test_straight_knees_do_not_pop():
    """A foot is dragged, lifted and stamped down, all on a leg that is nearly straight."""
    left = path(SECOND, (0, 9, 7, -8), (0.5, 9, 7, 0), (0.6, 9, 8, 8), (0.7, 9, 7, 0))
    source = acted(SECOND, (0, 94.6, 0), (left, (-9, 7, 0)))
    stumble = with_hips(source, lambda t, hips: hips + np.outer(t > 0.6, (0, 3, 0)))
    assert added_knee_acceleration(stumble, transferred(stumble)) < 6


def test_soles_are_on_the_floor():
    lowest = vertices(gq.retarget(walk()[0], demo()), 0, TIMES[::7])[..., 1].min(axis=1)
    assert_close(lowest, 0, 3e-3)


def test_a_skeleton_with_no_toes_has_its_ankles_over_the_floor():
    toeless = gq.load(bvh(walk(1)[0], drop=["LeftToeBase", "RightToeBase"]))
    assert_close(at(transferred(standing(SECOND), toeless), [0.5], "LeftFoot")[:, 1], 7, 1)


def test_jumps_and_stairs_keep_their_height():
    jump = gq.retarget(walk(hop=40)[0], demo())
    assert_close(vertices(jump, 0, 2)[..., 1].min(), 40 * RATIO, 0.01)
    stairs = gq.retarget(walk(rise=17)[0], demo())
    assert_close(np.diff(at(stairs, np.arange(4) + 0.25, "LeftFoot")[:, 1]), 34 * RATIO, 0.005)


def test_a_shuffle_and_a_pivot_are_followed_to_within_a_little():
    shuffle = standing(TIMES, np.outer(TIMES, (0, 0, 4)), RightFoot=np.outer(TIMES, (0, 10, 0)))
    played = transferred(shuffle)
    assert_close(at(played, TIMES, "LeftFoot"), at(shuffle, TIMES, "LeftFoot"), 2.6)
    feet = (
        np.subtract(*at(m, TIMES, "RightToeBase", "RightFoot"))[:, ::2] for m in (played, shuffle)
    )
    assert degrees(*(np.pad(foot, ((0, 0), (0, 1))) for foot in feet)).max() < 9


def test_a_lifted_foot_soon_rejoins_the_source():
    source = standing(SECOND, path(SECOND, (0, 0, 0, 0), (0.5, 0, 0, 5), (0.75, 0, 30, 5)))
    legs = (np.subtract(*at(m, [0.72], "LeftFoot", "Hips")) for m in (source, transferred(source)))
    assert_close(*legs, 0.1)


def test_a_long_foot_tilts_a_little_less_on_tiptoe():
    tiptoe = standing(SECOND, (0, 8.2, 0), LeftFoot=(50, 0, 0))
    assert 33 < pitch(transferred(tiptoe, reshaped(ToeBase=(0, -7, 42))), "LeftFoot") < 40


@pytest.mark.parametrize(
    ("height", "foot", "toes"), [(8, 80, 80 - 51.6), (28, 50, 50)], ids=["dragged", "in the air"]
)
def test_the_floor_bends_toes_as_far_as_they_go(height, foot, toes):
    left = path(SECOND, (0, 0, height, -25), (1, 0, height, 25))
    played = transferred(standing(SECOND, left, LeftFoot=(foot, 0, 0)))
    assert_close(pitch(played, "LeftToeBase"), toes, 0.5)


def test_a_foot_on_its_edge_is_not_laid_flat():
    source = standing(SECOND, (0, -3.5, 0), LeftFoot=(0, 0, 60))
    foot = source.joint_index("LeftFoot")
    assert_close(*(worlds(m, 0, 0.5)[0, foot, :3, :3] for m in (source, transferred(source))), 0.01)


@pytest.mark.parametrize(("bent", "least", "most"), [(15, 6, 9), (35, 19, 23)])
def test_a_knee_straightens_only_so_far_to_reach_the_floor(bent, least, most):
    """The pelvis is tilted, which leaves the left foot a little off the floor."""
    height = 7 + 85 * np.cos(np.radians(bent / 2)) + 3.1 + 2.8
    source = acted(SECOND, (0, height, 0), ((9.5, 13.2, 0), (-7.4, 7, 0)), Hips=(0, 0, 20))
    planted = gq.plant_feet(source)
    assert_close(at(planted, [0.5], "LeftToeBase", "RightToeBase")[..., 1], 0, 0.4)
    assert least < bend(planted, [0.5]) < most


def test_a_knee_bends_in_its_own_plane():
    """Some captures leave a thigh untwisted, and bend the knee sideways."""
    bowed = acted(
        SECOND,
        (0, 94, 0),
        LeftUpLeg=(0, 0, 18),
        LeftLeg=(0, 0, -36),
        LeftFoot=(0, 0, 18),
        RightUpLeg=(-8, 0, 0),
        RightLeg=(16, 0, 0),
        RightFoot=(-8, 0, 0),
    )
    assert_close(at(transferred(bowed), [0.5], "LeftLeg")[:, 2], 0, 0.5)


def test_a_foot_that_dips_far_under_the_floor_is_left_there():
    """As in testing the water from the edge of a pool."""
    dip = path(SECOND, (0.2, 9, 7, 20), (0.5, 9, -23, 20), (0.8, 9, 7, 20))
    source = acted(SECOND, (0, 55, 0), (dip, (-9, 7, 0)))
    assert at(gq.plant_feet(source), [0.5], "LeftFoot")[0, 1] < -12


def test_a_walk_on_the_spot_keeps_its_knees_and_its_floor():
    source = with_hips(walk()[0], lambda t, hips: hips * (1, 1, 0))
    played = gq.retarget(source, long_thighed())
    assert_close(bend(played, TIMES), bend(source, TIMES), 0.5)
    lowest = at(played, TIMES, "LeftToeBase", "RightToeBase")[..., 1].min(axis=0)
    assert -1.5 < lowest.min() < lowest.max() < 2
