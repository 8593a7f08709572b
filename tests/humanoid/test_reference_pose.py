"""Which way is up, and how hands and shoulders lie, in captures that do not say."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import reference as ref
from gpuquat.humanoid.facing import facing
from gpuquat.humanoid.recognition import recognise
from tests.support import assert_close, rx, ry, rz
from tests.support.captures import as_blender_saves, bvh, person, walk
from tests.support.measures import degrees
from tests.support.rigs import demo, joints, load_quietly, worlds

pytestmark = pytest.mark.filterwarnings("ignore:retargeting left out")
TIMES = np.linspace(0, 1, 5)


def held(rotation, hips, speed=(0, 0, 0)):
    """The person in one pose, with the hips at `hips`."""
    translations = np.tile(person().rest_pose.translations, (2, 1, 1))
    rotations = np.tile(ref.identity(), (2, 21, 1))
    translations[:, 0], rotations[:, 0] = [hips, np.add(hips, speed)], rotation
    return person().with_clip("a", [0, 1], gq.Pose(translations=translations, rotations=rotations))


@pytest.mark.parametrize("along", [None, "x"])
@pytest.mark.parametrize(
    "model",
    [
        held(rx(-90), (0, 12, 0)),
        held(rx(-90), (0, 12, -95)),
        held(rz(90), (-95, 25, 0)),
        held(rx(90), (0, 90, 0)),
        held(rx(90), (0, -60, 0), (0, 0, 200)),
    ],
    ids=["supine", "feet at the origin", "on a side", "swimming on the spot", "swimming"],
)
def test_a_level_body_is_not_stood_up(model, along, request):
    if "side" in request.node.name:  # A T-pose would put an arm through the floor.
        rotations = ref.Animator(model).sample([gq.Layer(0, [0, 1])]).rotations.copy()
        rotations[:, [6, 14]] = rz(-90), rz(90)
        keys = ref.Animator(model).sample([gq.Layer(0, [0, 1])]).translations
        model = model.with_clip("a", [0, 1], gq.Pose(translations=keys, rotations=rotations))
    assert gq.load(bvh(model, along=along)).up == (0, 1, 0)


@pytest.mark.parametrize("feet", [0, -95])
def test_displacements_that_lie_on_the_floor_are_added(feet):
    text = bvh(held(rx(-90), (0, 12 - 95, feet))).replace(b"OFFSET 0.0 -0.0", b"OFFSET 0.0 0.0", 1)
    head, rest = text.split(b"OFFSET", 1)
    model = gq.load(head + b"OFFSET 0 95 0" + rest[rest.index(b"\n") :])
    assert model.up == (0, 1, 0)
    assert_close(joints(model, 0, 0)[0, 0], (0, 12, feet), 1e-3)


@pytest.mark.parametrize(
    "text",
    [
        bvh(walk(1)[0], z_up=True),
        bvh(walk(1)[0], z_up=True, along="x"),
        bvh(held(ry(0), (0, 0, 0)), z_up=True),
        bvh(held(rx(90), (40, 70, 95))),
        bvh(held(rx(90), (0, 70, 300), (0, -200, 0))),
    ],
    ids=["walk", "bones along x", "built so", "on its floor", "walks across its length"],
)
def test_another_up_needs_evidence_and_is_reported(text):
    with pytest.warns(gq.GpuquatWarning, match=r"\+z was taken to be up"):
        assert gq.load(text).up == (0, 0, 1)


def test_a_real_file_of_displacements_lies_down(shared):
    model = gq.load(shared / "faults/edits/lying_displaced.bvh")
    assert model.up == (0, 1, 0)
    assert_close(joints(model, 0, 0)[0, [0, model.joint_index("Head")], 1], 12, 1e-3)


@pytest.mark.parametrize("span", [(0, 9), (2.8, 3.6), (0, 0.5), (3.1, 3.2)])
def test_fingerless_hands_point_along_their_end_sites(shared, span):
    whole = load_quietly(shared / "motion/accad_lie_to_crouch.bvh")
    source = gq.trim(whole, span[0], min(span[1], whole.clips[0].duration))
    times = TIMES * source.clips[0].duration
    played = gq.retarget(source, person(), pin_feet=False)
    for name, sign in ("LeftHand", 1), ("RightHand", -1):
        hand = source.joint_index(name)
        truth = worlds(source, 0, times)[:, hand, :3, :3] @ source.joint_tips[hand]
        found = worlds(played, 0, times)[:, played.joint_index(name), :3, 0] * sign
        assert degrees(found, truth).max() < 2


def test_the_facing_follows_the_clip():
    up = np.array([0.0, 1, 0])
    assert_close(facing(person(), joints(held(ry(90), (0, 95, 0)), 0, TIMES), up), (1, 0, 0))
    assert_close(facing(demo(), joints(demo(), "Walk", TIMES), up), (0, 0, 1), 0.05)


def with_drooping_clavicles(degrees):
    model = walk(1)[0]
    times = np.linspace(0, 1, 61)
    pose = ref.Animator(model).sample([gq.Layer(0, times)])
    for side, sign in ("Left", -1), ("Right", 1):
        droop = np.outer(sign * (degrees + 2 * np.sin(2 * np.pi * times)), (0, 0, 1))
        joint = model.joint_index(f"{side}Shoulder")
        pose.rotations[:, joint] = ref.from_euler("XYZ", droop, degrees=True)
        arm = ref.inverse(pose.rotations[:, joint])
        pose.rotations[:, joint + 1] = ref.multiply(arm, pose.rotations[:, joint + 1])
    return person().with_clip("walk", times, pose)


@pytest.mark.parametrize(
    ("along", "droop", "within"), [(None, 8, 0.1), (None, 30, 0.1), ("y", 20, 3)]
)
def test_shoulders_of_a_clip_that_blender_saved_without_its_t_pose(along, droop, within):
    """Mixamo's older rigs have no rotations in their T-pose, and its newer ones have bones on y."""
    original = with_drooping_clavicles(droop)
    saved = as_blender_saves(gq.load(bvh(original, along=along)), times=np.linspace(0, 1, 61))
    target = gq.Model.from_arrays(  # Named otherwise, so that its clips cannot be copied.
        [name.replace("Left", "L_").replace("Right", "R_") for name in original.joint_names],
        original.joint_parents,
        original.rest_pose,
    )
    clavicles = [original.joint_index(f"{side}Shoulder") for side in ("Left", "Right")]
    found, truth = (worlds(m, 0, TIMES) for m in (gq.retarget(saved, target), original))
    assert degrees(found[:, clavicles][..., :3, 0], truth[:, clavicles][..., :3, 0]).max() < within


def test_a_head_that_stays_turned_is_not_taken_for_neutral():
    times = np.linspace(0, 1, 61)
    pose = ref.Animator(walk(1)[0]).sample([gq.Layer(0, times)])
    pose.rotations[:, 4] = ry(50)
    source = gq.load(bvh(person().with_clip("aim", times, pose), along="y"))
    assert (
        degrees(
            worlds(gq.retarget(source, demo()), 0, TIMES)[:, demo().joint_index("Head"), :3, 2],
            ref.rotate(ry(50), (0, 0, 1)),
        ).max()
        < 2
    )


@pytest.mark.slow
@pytest.mark.parametrize("clip", ["Idle_Loop", "Dance_Loop"])
def test_an_animation_that_rests_in_a_frame_retargets_as_its_original(shared, clip):
    original = gq.select_clips(load_quietly(shared / "more/rigs/QuaterniusMannequin.gltf"), clip)
    target, times = load_quietly(shared / "rigs/Sintel.glb"), np.linspace(0, 1, 13)
    parts = recognise(target).bone_map
    arm = [j for part in ("clavicle", "forearm", "hand", "index") for j in parts[f"left {part}"]]
    truth, found = (
        ref.from_matrix(worlds(gq.retarget(source, target), 0, times)[:, arm, :3, :3])
        for source in (original, as_blender_saves(original))
    )
    errors = np.median(ref.angle_between(truth, found, degrees=True), axis=0)
    assert (errors < [10, 3, 3, 15, 15, 15]).all(), errors
