"""`plant_feet`, on made-up walks whose contacts are known, spoilt as generated motion is."""

import warnings

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.captures import FPS, as_avatar, standing, walk, with_hips
from tests.support.measures import added_knee_acceleration
from tests.support.rigs import arm, demo, joints, load_quietly, vertices

TIMES = np.arange(4 * FPS + 1) / FPS


def toes(model):
    return joints(model, 0, TIMES)[:, [model.joint_index(f"{s}ToeBase") for s in ("Left", "Right")]]


def speeds(model, down):
    """Of the toes along the floor while they are truly down, in centimetres a second."""
    return (
        np.linalg.norm(np.diff(toes(model)[..., ::2], axis=0), axis=-1)[down[1:] & down[:-1]] * FPS
    )


@pytest.mark.parametrize("pace", [0.7, 1.4])
def test_skating_feet_are_held(pace):
    source, down = walk()
    skating = with_hips(source, lambda t, hips: hips * (1, 1, pace))
    planted = gq.plant_feet(skating)
    assert np.median(speeds(skating, down)) > 20
    assert np.percentile(speeds(planted, down), 90) < 2
    assert_close(toes(planted)[down][:, 1], 0, 1)
    assert added_knee_acceleration(skating, planted) < 6


@pytest.mark.parametrize(
    "height",
    [lambda t: 6, lambda t: -6, lambda t: 40, lambda t: 8 * t, lambda t: 6 * np.sin(2 * t)],
    ids=["floating", "sunk", "high", "rising", "bobbing"],
)
def test_floating_is_taken_out(height):
    source, down = walk()
    floating = with_hips(source, lambda t, hips: hips + np.outer(height(t), (0, 1, 0)))
    heights = toes(gq.plant_feet(floating))[..., 1]
    assert_close(heights[down], 0, 0.5)
    assert_close(heights[30:-30], toes(source)[30:-30, :, 1], 2)


@pytest.mark.parametrize("course", [{}, {"rise": 17}, {"hop": 40}], ids=["level", "stairs", "jump"])
def test_clean_motion_is_kept(course):
    source, _ = walk(**course)
    assert_close(joints(gq.plant_feet(source), 0, TIMES), joints(source, 0, TIMES), 2.5)


def test_a_walk_on_the_spot_is_lowered_and_not_held():
    treadmill = with_hips(as_avatar(walk()[0]), lambda t, hips: hips * (1, 1, 0))
    floating = with_hips(treadmill, lambda t, hips: hips + np.array([0, 8, 0]))
    assert_close(toes(gq.plant_feet(floating)), toes(treadmill), 0.5)


def test_only_the_legs_and_hips_of_the_chosen_clip_change():
    source = with_hips(as_avatar(walk()[0]), lambda t, hips: hips * (1, 1, 1.3))
    model = gq.gather_clips(source, gq.rename_clips(source, {0: "other"}))
    planted = gq.plant_feet(model, clip="other")
    assert planted.clips[0] is model.clips[0]
    for joint in "Spine", "LeftArm", "RightForeArm":
        before, after = (m.keys("other", joint, "rotation") for m in (model, planted))
        assert np.array_equal(before.values, after.values)


def test_extracted_root_motion_is_kept():
    source = with_hips(as_avatar(walk()[0]), lambda t, hips: hips * (1, 1, 1.3))
    in_place = gq.extract_root_motion(source)
    planted = gq.plant_feet(in_place)
    travel = joints(source, 0, TIMES)[:, :1] - joints(in_place, 0, TIMES)[:, :1]
    assert_close(joints(planted, 0, TIMES) + travel, joints(gq.plant_feet(source), 0, TIMES), 0.05)


def test_it_needs_legs():
    with pytest.raises(ValueError, match="no feet"):
        gq.plant_feet(arm())


@pytest.mark.slow
@pytest.mark.parametrize(
    "character", [None, "rigs/RobotExpressive.glb", "rigs/CesiumMan.glb", "rigs/Sintel.glb"]
)
def test_characters_with_meshes(shared, character):
    source, down = walk()
    target = load_quietly(shared / character) if character else demo()
    clean = gq.retarget(source, target)
    hips = gq.match_joints(source, target)["Hips"]
    skating = with_hips(
        clean, lambda t, path: path + 0.3 * (path[-1] - path[0]) * t[:, None] / 4, hips
    )
    feet = [
        target.joint_index(gq.match_joints(source, target)[f"{s}Foot"]) for s in ("Left", "Right")
    ]
    before, after = (
        np.linalg.norm(np.diff(joints(m, 0, TIMES)[:, feet], axis=0), axis=-1)[down[1:] & down[:-1]]
        for m in (skating, gq.plant_feet(skating))
    )
    assert np.percentile(after, 80) < np.median(before) / 10
    heights = [vertices(m, 0, TIMES[::20])[..., 1] for m in (clean, gq.plant_feet(skating))]
    assert_close(heights[1].min(axis=1), heights[0].min(axis=1), np.ptp(heights[0]) / 200)


@pytest.mark.parametrize(
    ("pace", "speed"), [(0, 0.55), (3, 1)], ids=["a slow treadmill", "on skates"]
)
def test_feet_that_slide_on_purpose_are_not_held(pace, speed):
    source = gq.retime(with_hips(as_avatar(walk()[0]), lambda t, hips: hips * (1, 1, pace)), speed)
    assert_close(toes(gq.plant_feet(source))[..., ::2], toes(source)[..., ::2], 0.5)


def test_a_long_glide_is_not_cancelled():
    glide = with_hips(standing(TIMES), lambda t, hips: hips + np.outer(t, (0, 0, 30)))
    assert_close(toes(gq.plant_feet(glide)), toes(glide), 26)


def test_a_run_on_the_spot_lands_on_the_floor():
    flight = 25 * (np.sin(2 * np.pi * TIMES) + 0.65).clip(0)
    run = with_hips(
        as_avatar(walk()[0]), lambda t, hips: hips * (1, 1, 0) + np.outer(8 + flight, (0, 1, 0))
    )
    assert_close(toes(gq.plant_feet(run))[..., 1].min(), 0, 0.5)


@pytest.mark.parametrize(("axis", "period"), [((4, 0, 0), 2), ((0, 2, 0), 1)], ids=["sway", "bob"])
def test_a_body_that_wanders_as_a_whole_is_moved_back_as_a_whole(axis, period):
    wander = np.outer(np.sin(2 * np.pi * TIMES / period), axis)
    planted = gq.plant_feet(with_hips(standing(TIMES), lambda t, hips: hips + wander))
    assert_close(joints(planted, 0, TIMES[30:-30])[:, 0], (0, 80, 0), 0.08 * max(axis))


def test_a_skeleton_made_from_floating_positions_comes_down():
    source, down = walk()
    positions = (joints(source, 0, TIMES) + np.array([0, 8, 0])) / 100
    layout = {"names": source.joint_names, "parents": source.joint_parents}
    with warnings.catch_warnings(action="ignore"):
        model = gq.motion_from_positions(positions, fps=FPS, layout=layout)
    assert_close(toes(gq.plant_feet(model))[down][:, 1], 0.015, 0.02)


def test_noise_does_not_hide_contacts():
    """As from a network: 20 frames a second, with half a centimetre of noise."""
    (source, down), random = walk(), np.random.default_rng(0)
    noisy = with_hips(
        gq.retime(source, fps=20),
        lambda t, hips: hips * (1, 1, 1.2) + random.normal(3, 0.5, hips.shape),
    )
    assert np.percentile(speeds(gq.plant_feet(noisy), down), 80) < 2
