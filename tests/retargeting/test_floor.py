"""Lying, crawling and sitting. Lengths are in centimetres, on legs of 85."""

import functools

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.retargeting.feet.soles import outermost
from tests.support import assert_close
from tests.support.captures import acted, path, person, reshaped, seconds, transferred
from tests.support.measures import Capture, added_knee_acceleration, at
from tests.support.rigs import load_quietly, vertices

pytestmark = pytest.mark.filterwarnings("ignore:retargeting left")

SECOND = seconds(1)[::2]
_FLESH = {"Hips": 13, "Spine1": 14, "Head": 11, "ForeArm": 5, "Hand": 4, "Leg": 6, "Foot": 7}


@functools.cache
def doll(sword=0, **changed):
    """The person, with a ball of flesh at some joints, and perhaps a sword in the right hand."""
    model = person()
    ball = gq.reference.rotate(gq.reference.random(1500, seed=0), (0, 1, 0))
    ball = np.vstack([ball, [(0, -1, 0)] * 3])
    points, owners = [], []
    for joint, centre in enumerate(at(acted([0.0]), [0], *model.joint_names)[:, 0]):
        part = model.joint_names[joint].removeprefix("Left").removeprefix("Right")
        if radius := (_FLESH | changed).get(part):
            points.append(centre + radius * (ball if radius > 20 else ball[-150:]))
            if sword and model.joint_names[joint] == "RightHand":
                points[-1] = np.vstack(
                    [points[-1], centre + ball[-150:] * (1, 4, sword / 2) + (0, 0, sword / 2)]
                )
            owners += [joint] * len(points[-1])
    return gq.Model.from_arrays(
        model.joint_names,
        model.joint_parents,
        model.rest_pose,
        positions=np.vstack(points),
        faces=np.arange(len(owners)).reshape(-1, 3),
        influences=np.array(owners)[:, None],
        weights=np.ones((len(owners), 1)),
    )


def lowest(model, joint=None, times=SECOND):
    """The height of the lowest vertex, of all or of those on one joint."""
    heights = vertices(model, 0, times)[..., 1]
    if joint is not None:
        heights = heights[:, model.influences[:, 0] == model.joint_index(joint)]
    return heights.min(axis=1)


def posed(height, **rotations):
    return acted(SECOND, (0, height, 0), **rotations)


def lying(height=10, **rotations):
    return posed(height, Hips=(-90, 0, 0), **rotations)


def sitting(height=12):
    return posed(height, LeftUpLeg=(-86, 0, 0), RightUpLeg=(-86, 0, 0))


@pytest.mark.parametrize("build", [{}, {"Head": 40}, {"Hips": 22}], ids=["person", "head", "belly"])
def test_a_lying_body_rests_on_its_seat_and_its_head(build):
    played = transferred(lying(), doll(**build))
    assert lowest(played).min() > -2
    assert_close([lowest(played, joint) for joint in ("Hips", "Head")], 0, 2)
    assert np.ptp(vertices(played, 0, SECOND), axis=0).max() < 0.01


def test_a_thin_body_sits_on_the_floor():
    assert_close(lowest(transferred(sitting(), doll(Hips=8)), "Hips"), 0, 1.5)


def test_a_skeleton_with_no_mesh_is_left_lying_as_it_is():
    source, joints = lying(), ("Hips", "Head", "LeftLeg", "LeftHand")
    assert_close(at(transferred(source), SECOND, *joints), at(source, SECOND, *joints), 5)


def test_a_hand_that_is_held_clear_of_the_floor_is_not_pulled_down():
    played = transferred(lying(LeftForeArm=(0, -12, 0)), doll())
    assert lowest(played, "LeftHand").min() > 5


@pytest.mark.parametrize(("height", "expected"), [(14, 0), (36, 22)], ids=["drift", "a bench"])
def test_a_capture_that_floats_a_little_is_brought_down(height, expected):
    """It stands first, which shows where the floor is."""
    times = seconds(3)[::2]
    hips, tilt = (
        path(times, (1, 0, 95, 0), (2, 0, height, 0)),
        path(times, (1, 0, 0, 0), (2, -90, 0, 0)),
    )
    played = transferred(acted(times, hips, Hips=tilt), doll())
    assert_close(lowest(played, times=[3]), expected, 2)


def test_a_swimmer_is_not_lifted_to_the_floor():
    times = seconds(3)[::2]
    hips, tilt = (
        path(times, (1, 0, 95, 0), (2, 0, -28, 0), (3, 0, -28, 60)),
        path(times, (1, 0, 0, 0), (2, 90, 0, 0)),
    )
    played = transferred(acted(times, hips, Hips=tilt), doll())
    assert_close(at(played, [2.8], "Hips")[:, 1], -28, 3)


def test_a_skeleton_with_no_mesh_is_lifted_until_its_joints_have_room_for_flesh():
    assert at(transferred(lying(4)), [0.5], "Hips", "Head")[..., 1].min() > 6


def test_a_seat_that_bounces_on_the_floor_reaches_it():
    hips = path(SECOND, (0.3, 0, 50, 0), (0.43, 0, 12, 0), (0.57, 0, 12, 0), (0.7, 0, 50, 0))
    bounce = acted(SECOND, hips, LeftUpLeg=(-86, 0, 0), RightUpLeg=(-86, 0, 0))
    assert_close(lowest(transferred(bounce, doll(Hips=4)), "Hips", [0.5]), 0, 1)


def test_a_character_that_flies_is_left_in_the_air():
    assert_close(lowest(transferred(acted(SECOND, (0, 120, 0)), doll())), 25, 1)


LONG_ARMS = {"ForeArm": (75, 0, 0), "Hand": (75, 0, 0)}


def test_an_apes_hands_near_the_floor_do_not_pull_a_person_down():
    ape = acted(SECOND, model=reshaped(**LONG_ARMS), LeftArm=(0, 0, -68), RightArm=(0, 0, 68))
    assert_close(at(transferred(ape, doll()), [0.5], "LeftHand")[:, 1], 93, 1)


def test_an_apes_hanging_arms_spread_and_do_not_lift_it():
    hanging = acted(SECOND, LeftArm=(0, 0, -90), RightArm=(0, 0, 90))
    hips, hand = at(transferred(hanging, reshaped(**LONG_ARMS)), [0.5], "Hips", "LeftHand")[:, 0]
    assert_close(hips[1], 95, 1)
    assert hand[1] > -2


def test_a_large_round_head_is_measured_closely():
    ball = gq.reference.rotate(gq.reference.random(5000, seed=0), (0, 1, 0))
    depths = (ball[outermost(ball)] @ ball[:200].T).max(axis=0)
    assert depths.min() > 1 - 0.007


def test_a_dagger_turns_aside_and_does_not_lift_the_arm_of_someone_lying():
    times = seconds(2)[::2]
    twirl = path(times, (0.5, 0, 0, 0), (1.5, 360, 0, 0))
    played = transferred(
        acted(times, (0, 10, 0), Hips=(-90, 0, 0), RightHand=twirl), doll(sword=60)
    )
    assert at(played, times, "RightHand")[:, 1].max() < 20


def test_a_sword_that_swings_through_straight_down_sweeps_round_the_floor():
    times = seconds(2)[::2]
    source = acted(times, RightHand=path(times, (0.5, 0, 0, 0), (1.5, 180, 0, 0)))
    played = transferred(source, doll(sword=250))
    assert_close(lowest(played, times=times), 0, 2.1)
    assert_close(at(played, times, "Hips")[:, 1], 95, 2)
    tip = vertices(played, 0, times)[:, played.positions[:, 2].argmax()]
    assert np.linalg.norm(np.diff(tip, axis=0), axis=1).max() < 90
    # It is left alone until the floor is near.
    assert_close(tip[16, 1], 142 - 250 * np.sin(np.radians(6)), 5)
    assert_close(tip[20, 0], -71, 5)


def test_a_roll_does_not_dip_between_its_keys():
    times = np.arange(5) / 24
    flip = acted(times, Hips=np.outer([0, 90, 150, 210, 270], (1, 0, 0)))
    played = transferred(flip, doll(Head=40))
    assert lowest(played, times=[2.5 / 24]) > -3


def test_a_long_capture_is_solved_in_blocks_with_no_seam(monkeypatch):
    times = seconds(4)[::2]
    source = acted(
        times, (0, 10, 0), Hips=(-90, 0, 0), LeftArm=np.outer(np.sin(3 * times), (0, 30, 0))
    )
    whole = vertices(transferred(source, doll()), 0, times)
    monkeypatch.setattr("gpuquat.retargeting.floor.resting._BLOCK", 50)
    assert_close(vertices(transferred(source, doll()), 0, times), whole, 0.1)


loaded = functools.cache(load_quietly)
KNIGHT, QUATERNIUS = "more/rigs/KayKitKnight.glb", "more/rigs/QuaterniusMannequin.gltf"
PEOPLE = ["rigs/Mannequiny.glb", "rigs/CesiumMan.glb"]


@pytest.mark.slow
@pytest.mark.parametrize("character", [*PEOPLE, "rigs/RobotExpressive.glb", KNIGHT])
@pytest.mark.parametrize(
    "name",
    [
        "motion/accad_lie_to_crouch.bvh",
        "motion/accad_crawl.bvh",
        "faults/edits/lying_displaced.bvh",
    ],
)
def test_real_floor_work(shared, gpu, name, character):
    source, target = Capture(loaded(shared / name)), loaded(shared / character)
    played = gq.retarget(source.model, target)
    heights = source.lowest(target, played, gpu, count=150)
    assert heights.min() > -3
    # The knight hops for a moment in the crawl, as its shield turns over.
    assert np.percentile(heights, 97 if character == KNIGHT else 100) < 3
    assert added_knee_acceleration(source.model, played) < 6
    if character in PEOPLE:
        assert source.measure(target, played)["trunk"].max() < 15


@pytest.mark.slow
@pytest.mark.parametrize("clip", ["Sit_Floor_Idle", "Lie_Idle", "Death_A_Pose"])
def test_a_cartoons_floor_work_on_a_person(shared, clip):
    source, target = gq.select_clips(loaded(shared / KNIGHT), clip), loaded(shared / QUATERNIUS)
    played = gq.retarget(source, target)
    assert_close(vertices(played, 0, [0, 1])[..., 1].min(axis=1), 0, 0.03)
    assert at(played, [0, 1], gq.match_joints(source, target)["hips"])[:, 1].max() < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("character", [QUATERNIUS, KNIGHT])
def test_locking_does_not_pop_a_real_walks_knees(shared, character):
    source, target = (
        gq.trim(loaded(shared / "motion/pymo_walk.bvh"), 0, 20),
        loaded(shared / character),
    )
    assert added_knee_acceleration(source, gq.retarget(source, target)) < 6
