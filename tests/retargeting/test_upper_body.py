"""Hands that touch, and shoulders and trunks of other builds. Lengths are in centimetres."""

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.captures import acted, path, reshaped, seconds, transferred
from tests.support.measures import at, degrees
from tests.support.rigs import load_quietly

SECOND = seconds(1)


def reaching(inwards):
    """Arms to the front, and forearms `inwards` (F,) degrees. At 40 the wrists are 4 cm apart."""
    forearm = np.outer(np.broadcast_to(inwards, SECOND.shape), (0, 1, 0))
    return acted(
        SECOND, LeftArm=(0, -90, 0), RightArm=(0, 90, 0), LeftForeArm=-forearm, RightForeArm=forearm
    )


def apart(model, times=SECOND, hands=("LeftHand", "RightHand")):
    """How far the left wrist is to the left of the right one."""
    return np.subtract(*at(model, times, *hands))[:, 0]


@pytest.mark.parametrize("shoulder", [8, 22], ids=["narrow", "wide"])
@pytest.mark.parametrize("inwards", [40, 25], ids=["wrists", "finger tips"])
def test_hands_that_touch_stay_together(shoulder, inwards):
    source = reaching(inwards)
    assert_close(apart(transferred(source, reshaped(Arm=(shoulder, 0, 0)))), apart(source), 0.5)


def test_hands_that_are_clear_of_each_other_follow_the_arms():
    source = reaching(13)
    assert_close(apart(transferred(source, reshaped(Arm=(22, 0, 0)))), apart(source) + 16, 0.1)


def test_a_clap_draws_the_hands_together_only_around_it():
    source = reaching(path(SECOND, (0.4, 0, 0, 0), (0.5, 40, 0, 0), (0.6, 0, 0, 0))[:, 0])
    played, times = transferred(source, reshaped(Arm=(22, 0, 0))), [0.2, 0.5, 0.8]
    assert_close(apart(played, times) - apart(source, times), [16, 0, 16], 0.5)


@pytest.mark.slow
def test_a_two_handed_grip_on_narrow_shoulders(shared):
    pack = load_quietly(shared / "more/rigs/QuaterniusMannequin.gltf")
    source, target = (
        gq.select_clips(pack, "Pistol_Aim_Neutral"),
        load_quietly(shared / "rigs/Sintel.glb"),
    )
    hands, mapping = ["DEF-hand.L", "DEF-hand.R"], gq.match_joints(source, target)
    assert_close(apart(source, [0], hands), 0.08, 0.01)
    assert_close(apart(gq.retarget(source, target), [0], map(mapping.get, hands)), 0.07, 0.02)


def test_a_shrug_leaves_the_shoulders_nearly_as_wide():
    shrug = acted(SECOND, LeftShoulder=(0, 0, 45), RightShoulder=(0, 0, -45))
    played = transferred(shrug, reshaped(Arm=(12, 7, 0)))
    assert apart(played, [0.5], ("LeftArm", "RightArm")) > 0.83 * 32


def test_a_trunk_that_bends_at_other_joints_leans_as_far():
    bow = acted(SECOND, Spine1=(70, 0, 0))
    played = transferred(bow, reshaped(Spine1=(0, 40, 0), Neck=(0, 3, 0), Shoulder=(4, 0, 0)))
    trunks = (
        at(m, [0.5], "Head") - at(m, [0.5], "LeftUpLeg", "RightUpLeg").mean(axis=0)
        for m in (bow, played)
    )
    assert degrees(*trunks) < 10


def test_a_high_heeled_foot_that_is_built_turned_out_points_as_the_sources_does():
    played = transferred(acted(SECOND), reshaped(ToeBase=(3, -10, 4)))
    assert_close(np.subtract(*at(played, [0.5], "LeftToeBase", "LeftFoot"))[:, 0], 0, 0.1)
