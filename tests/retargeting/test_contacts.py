"""Foot contacts, on made-up motion in which they are known. Lengths are in centimetres."""

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.captures import bvh, path, seconds, standing, transferred, walk, with_hips
from tests.support.measures import at
from tests.support.rigs import arm

TIMES, SECOND = seconds(4), seconds(1)


def left(model, times, part="foot"):
    return gq.foot_contacts(model, 0, times, part=part)[:, 0].tolist()


@pytest.mark.parametrize(
    ("course", "speed"),
    [({}, 1), ({"rise": 17}, 1), ({"rise": 17}, 2), ({"hop": 40}, 1)],
    ids=["level", "stairs", "running up stairs", "jump"],
)
def test_contacts_are_found_to_a_few_frames(course, speed):
    source, down = walk(**course)
    found = gq.foot_contacts(gq.retime(source, speed), "walk", TIMES / speed)
    around = np.array([np.roll(down, n, axis=0) for n in range(-3 * speed, 3 * speed + 1)])
    certain = around.all(axis=0) | ~around.any(axis=0)
    assert np.array_equal(found[certain][24:-24], down[certain][24:-24])


def test_a_sprinters_brief_contact_is_found():
    tap = path(SECOND, (0.2, 0, 20, -30), (0.43, 0, 0, 0), (0.57, 0, 0, 0), (0.8, 0, 20, 30))
    assert left(standing(SECOND, tap), [0.35, 0.5, 0.65]) == [False, True, False]


@pytest.mark.parametrize(("speed", "planted"), [(17, True), (30, False)])
def test_a_foot_that_has_landed_may_creep(speed, planted):
    creep = path(SECOND, (0.4, 0, 0, 0), (1, 0, 0, 0.6 * speed))
    assert left(standing(SECOND, creep), [0.2, 0.7]) == [True, planted]


def test_a_foot_that_is_dragged_along_never_lands():
    assert not any(left(standing(SECOND, np.outer(SECOND, (0, 0, 17))), SECOND))


@pytest.mark.parametrize(("pace", "planted"), [(1.2, True), (1.4, False)])
def test_a_foot_may_slip_by_a_little_of_the_bodys_speed(pace, planted):
    assert left(with_hips(walk()[0], lambda t, hips: hips * (1, 1, pace)), [1.3]) == [planted]


def test_on_tiptoe_only_the_toe_is_planted():
    tiptoe = standing(SECOND, (0, 3.9, 0), LeftFoot=(17.5, 0, 0))
    assert [left(tiptoe, [0.5], part) for part in ("heel", "toe")] == [[False], [True]]


def test_a_foot_with_no_toes_rolls_on_where_its_ball_would_be():
    pitch = 50 * np.sin(np.pi * SECOND) ** 2
    to_ball = gq.reference.rotate(
        gq.reference.from_rotvec(np.radians(np.outer(pitch, (1, 0, 0)))), (0, -7, 14)
    )
    rolling = standing(SECOND, (0, -7, 14) - to_ball, LeftFoot=np.outer(pitch, (1, 0, 0)))
    toeless = gq.load(bvh(rolling, drop=["LeftToeBase", "RightToeBase"]))
    assert [left(toeless, [0.25], part) for part in ("heel", "toe")] == [[False], [True]]


def test_contacts_need_legs():
    with pytest.raises(ValueError, match="no feet"):
        gq.foot_contacts(arm().with_clip("still", [0, 1], gq.Pose()), 0, [0])


def test_low_stairs_keep_their_height():
    source, times = walk(rise=10)[0], np.arange(4) + 0.3
    assert_close(at(transferred(source), times, "LeftFoot"), at(source, times, "LeftFoot"), 1)


def test_a_ramp_that_goes_on_rising_is_kept():
    heights = at(transferred(walk(6, rise=3)[0]), [4.3, 5.3], "LeftToeBase")[:, 1]
    assert_close(np.diff(heights), 6, 0.5)


def test_a_floor_that_drifts_a_little_is_levelled():
    heights = at(transferred(walk(rise=1)[0]), np.arange(4) + 0.3, "LeftToeBase")[:, 1]
    assert_close(heights, 0, 0.1)
