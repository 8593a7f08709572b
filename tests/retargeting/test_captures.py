"""Captures as different tools write them, on characters of different builds."""

import functools
import itertools

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.humanoid.reference_pose import find_reference_pose
from tests.support import assert_close
from tests.support.captures import bvh, person, walk
from tests.support.measures import Capture, slope
from tests.support.rigs import demo, joints, load_quietly

pytestmark = pytest.mark.filterwarnings("ignore:retargeting left", "ignore:.*was taken to be up")

WALKS = [
    "mocap/cmu_walk.bvh",
    "more/mocap/cmu_03_03.bvh",
    "captures/asf_names_walk.bvh",
    "captures/suit_walk.bvh",
    "captures/unity_locomotion.bvh",
]
OTHERS = [
    "mocap/cmu_131_01.bvh",
    "more/mocap/cmu_131_03_metres.bvh",
    "captures/rokoko_dance.bvh",
    "captures/z_up_dab.bvh",
    "captures/idle_loop.vrma",
]
PEOPLE = [
    "rigs/Mannequiny.glb",
    "rigs/Sintel.glb",
    "rigs/CesiumMan.glb",
    "rigs/RiggedFigure.glb",
    "more/rigs/QuaterniusMannequin.gltf",
    None,
]
# Their legs are so short that the floor is in the way of their hands or swords.
STUBBY = ["rigs/RobotExpressive.glb", "more/rigs/KayKitKnight.glb"]
_numbers = itertools.count()
STYLES = {
    "bones along x": {"along": "x"},
    "bones along y, in metres": {"along": "y", "scale": 0.01},
    "under a root": {"along": "x", "root": True},
    "no offsets": {"along": "x", "offsets": False},
    "z up": {"z_up": True},
    "z up, bones along x": {"z_up": True, "along": "x", "root": True},
    "no names": {"along": "x", "names": lambda _: f"j{next(_numbers)}"},
}
loaded = functools.cache(load_quietly)


@functools.cache
def capture(path):
    return Capture(loaded(path))


@pytest.mark.slow
@pytest.mark.parametrize("character", PEOPLE + STUBBY)
@pytest.mark.parametrize("name", WALKS + OTHERS)
def test_the_measures(shared, gpu, name, character):
    source, target = capture(shared / name), loaded(shared / character) if character else demo()
    played = gq.retarget(source.model, target)
    found = source.measure(target, played)
    arms = found["arms"].reshape(-1, len(source.times), 2)[:, source.hands_apart]
    if character in PEOPLE:  # Their arms give way only where the hands touch.
        assert arms.max() < 5
        assert found["arms"].max() < 12
        assert found["trunk"].max() < 12
    else:  # They also bend where the floor is in the way, as it always is of the knight's shield.
        assert np.median(arms, axis=(0, 1)).min() < 5
        assert np.median(found["trunk"]) < 12
        assert max(found["arms"].max(), found["trunk"].max()) < 35
    assert found["shoulders"].max() < 20
    assert np.percentile(found["legs"], 50 if character in STUBBY else 90) < 12
    if found["feet"].size:
        # Two flat feet already differ by how high their ankles are.
        build = abs(slope(find_reference_pose(target)) - slope(source.reference_pose))
        assert np.percentile(found["feet"], 95) < build + 25
        assert abs(np.median(found["feet"]) - build) < 5
    for joint, percent in ("foot", 90), ("toes", 80):
        # A short leg would have to pop its knee to hold a large foot, so that foot slips more.
        percent = 50 if character in STUBBY else percent
        if (ours := found.get(f"{joint} speed", np.zeros(0))).size:
            assert np.percentile(ours - np.maximum(found[f"their {joint} speed"], 2), percent) <= 0
    lowest = source.lowest(target, played, gpu)
    assert lowest.min() > -3
    if name in WALKS:
        assert abs(np.median(lowest)) < 2


@pytest.mark.parametrize("style", [*STYLES.values(), {"along": "random"}], ids=[*STYLES, "random"])
def test_how_a_capture_is_written_changes_nothing(style):
    source, times = walk(2)[0], np.linspace(0, 2, 25)
    expected = joints(gq.retarget(source, demo()), 0, times)
    assert_close(
        joints(gq.retarget(gq.load(bvh(source, **style)), demo()), 0, times), expected, 2e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("name", ["cmu_walk", "cmu_131_01"])
def test_nor_for_a_real_one_with_joints_that_coincide(shared, name, style):
    source, target = loaded(shared / f"mocap/{name}.bvh"), loaded(shared / PEOPLE[4])
    plain, styled = (
        joints(gq.retarget(gq.load(text), target), 0, np.linspace(0.1, 2.8, 25))
        for text in (bvh(source), bvh(source, **STYLES[style]))
    )
    assert_close(styled, plain, 0.025)


def test_an_upper_body_leaves_the_legs_standing():
    source = gq.load(bvh(walk(1)[0], along="y", drop=["LeftUpLeg", "RightUpLeg"]))
    with pytest.warns(gq.GpuquatWarning, match="no legs were found in the source"):
        played = gq.retarget(source, demo())
    feet = [demo().joint_index(name) for name in ("LeftFoot", "RightFoot")]
    assert_close(joints(played, 0, [0, 0.4])[:, feet, 1], joints(demo(), None, 0)[:, feet, 1], 1e-3)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tpose_plain", None),
        ("bones_along_x", None),
        ("zero_offsets", None),
        ("six_channels", {"Hips": (0, 95, 0), "Spine": (0, 105, 0)}),
    ],
)
def test_one_pose_written_in_several_ways(shared, name, expected):
    model = gq.load(shared / f"faults/skeletons/{name}.bvh")
    if expected is None:
        expected = {"Hips": (0, 95, 0), "LeftArm": (17, 140, 0), "LeftToeBase": (10, 0, 14)}
        model = gq.retarget(model, gq.load(shared / "faults/skeletons/tpose_plain.bvh"))
    places = joints(model, 0, 0)[0, [*map(model.joint_index, expected)]]
    assert_close(places, [*expected.values()], 1e-3)


def test_positions_replace_offsets_unless_they_are_displacements():
    text = bvh(walk(1)[0])
    model = gq.load(text)
    truth = joints(walk(1)[0], 0, 0.5)[:, [*map(person().joint_index, model.joint_names)]]
    assert_close(joints(model, 0, 0.5), truth, 1e-3)
    head, rows = text.decode().split("Frame Time:")
    step, *rows = rows.splitlines()
    values = np.array([row.split() for row in rows], float).reshape(len(rows), -1, 6)
    values[:, 1:, :3] = 0.01
    moved = "\n".join([f"{head}Frame Time:{step}", *(" ".join(map(str, r.flat)) for r in values)])
    assert_close(joints(gq.load(moved.encode()), 0, 0.5), truth, 0.1)
    doubled = gq.load(text, bvh_positions="add")
    assert_close(
        doubled.keys(0, "Head", "translation").values, 2 * person().rest_pose.translations[4]
    )
