"""Choosing, gathering, trimming, retiming, joining and looping clips."""

import dataclasses

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import reference
from tests.support import IDENTITY, assert_close, assert_same_rotation, ry, rz
from tests.support.rigs import all_keys, arm, demo, every_kind_of_key, joints, points, worlds

TIMES = np.linspace(0, 1, 41)


def names(model):
    return [clip.name for clip in model.clips]


def stroll(name="stroll", start=(0, 1, 0), heading=0, model=None):
    """`arm` going 2 along its own z in a second, and bending its elbow by 40 degrees."""
    moves = start + reference.rotate(ry(heading), np.outer(TIMES, [0, 0, 2]))
    keys = {
        ("shoulder", "translation"): (TIMES, moves),
        ("shoulder", "rotation"): ([0], [ry(heading)]),
        ("elbow", "rotation"): (TIMES, [rz(40 * t) for t in TIMES]),
    }
    return (model or arm()).with_keys(name, keys)


def routed(model, clip, times, loop=False):
    """Joints of a clip that plays in place, with its travel put back."""
    animator = reference.Animator(model)
    route = animator.root_transforms(clip, times, loop=loop)
    frames = animator.blend([gq.Layer(clip, times, loop=loop)], transforms=route)
    return frames.joint_transforms[..., :3, 3]


def test_clips_are_chosen_and_renamed():
    model = gq.select_clips(demo(), "Wave", [0, "Run"])
    assert names(model) == ["Wave", "Walk", "Run"]
    swapped = gq.rename_clips(model, {"Walk": "Run", 2: "Walk"})
    assert names(swapped) == ["Wave", "Run", "Walk"]
    assert_close(joints(swapped, "Run", 0.3), joints(demo(), "Walk", 0.3), 0)
    with pytest.raises(ValueError, match="two clips would be named 'Run'"):
        gq.rename_clips(model, {"Walk": "Run"})


@pytest.mark.parametrize(
    ("start", "end"), [(0.3, 1.6), (0, 1), (1, 1.5), (0.1, 0.2), (1.5, None), (1.6, 9), (0.7, 0.7)]
)
def test_trimming_keeps_every_kind_of_curve(start, end):
    whole = every_kind_of_key()
    part = gq.trim(whole, start, end)
    assert part.clips[0].duration == pytest.approx(min(end or 2, 2) - start)
    times = np.linspace(0, part.clips[0].duration, 98)
    assert_close(points(part, 0, times), points(whole, 0, start + times), 1e-9)
    assert part.keys(0, "elbow", "rotation").interpolation == "CUBICSPLINE"


def test_only_the_chosen_clip_is_edited():
    edited = gq.trim(demo(), 0, 0.25, clip="Run")
    assert [a is b for a, b in zip(edited.clips, demo().clips, strict=True)].count(False) == 1
    assert edited.clips[1].duration == 0.25


def test_a_trimmed_route_starts_at_the_origin_and_laps_join_up():
    part = gq.trim(gq.extract_root_motion(stroll()), 0.5)
    assert_close(routed(part, 0, [0, 0.25, 0.75], loop=True)[:, 0, 2], [0, 0.5, 1.5])


@pytest.mark.parametrize("change", [{"speed": 4}, {"duration": 0.5}])
def test_retiming_keeps_every_kind_of_curve(change):
    model = every_kind_of_key()
    fast = gq.retime(model, **change)
    assert fast.clips[0].duration == 0.5
    assert_close(points(fast, 0, TIMES / 2), points(model, 0, 2 * TIMES), 1e-12)


def test_keys_at_a_frame_rate():
    model = every_kind_of_key()
    even, times = gq.retime(model, fps=7.25), np.arange(15) / 7.25
    assert even.clips[0].duration == times[-1]
    assert all(np.array_equal(keys.times, times) for keys in all_keys(even, 0).values())
    assert_close(points(even, 0, times), points(model, 0, times), 1e-12)
    rounded = arm().with_clip("a", np.arange(121) * 0.0083333, gq.Pose())
    assert gq.retime(rounded, fps=30).clips[0].duration == 1


def test_joined_clips_play_in_turn():
    model = stroll(model=every_kind_of_key())
    joined = gq.join_clips(model, ["mixed", "mixed"], align=False)
    assert names(joined)[-1] == "mixed+mixed"
    times = np.linspace(0, 1.99, 57)
    for lap in 0, 2:
        assert_close(points(joined, 2, lap + times), points(model, 0, times), 1e-9)
    mixed = gq.join_clips(model, name="both", align=False)
    assert mixed.clips[2].duration == 3
    assert_close(points(mixed, "both", times), points(model, 0, times), 2e-3)
    assert_close(points(mixed, "both", 2 + TIMES), points(model, 1, TIMES), 1e-9)


@pytest.mark.parametrize("blend", [0, 0.4])
@pytest.mark.parametrize("in_place", [False, True])
def test_a_joined_clip_goes_on_from_where_the_last_ends(blend, in_place):
    offsets = np.tile(np.eye(4), (3, 1, 1))
    offsets[0] = reference.compose([1, 0, 0], ry(90), [2, 2, 2])
    model = stroll("far", (7, 1, -3), 140, stroll(model=arm(joint_offsets=offsets)))
    joined = gq.join_clips(gq.extract_root_motion(model) if in_place else model, blend=blend)
    times = np.linspace(0, 2 - blend, 81)
    assert joined.clips[2].duration == 2 - blend
    assert_close(
        routed(joined, 2, times)[:, 0], np.outer(times, [4, 0, 0]) + np.array([1, 2, 0]), 1e-9
    )
    steps = np.linalg.norm(np.diff(routed(joined, 2, times)[:, 2], axis=0), axis=1)
    assert (steps.max() < 0.2) == (blend > 0)


def test_a_closed_loop_ends_as_it_starts_and_as_fast():
    model = stroll()
    loop, step = gq.close_loop(model, blend=0.5), TIMES[1]
    assert_close(joints(loop, 0, TIMES[:21]), joints(model, 0, TIMES[:21]), 1e-12)
    first, second, late, last = joints(loop, 0, [0, step, 1 - step, 1])
    assert_close(last - first, [0, 0, 2])
    assert_close(last - late, second - first, 5e-4)
    turns = loop.keys(0, "elbow", "rotation").values
    assert np.degrees(reference.angle_between(turns[1:], turns[:-1])).max() < 3
    assert_close(joints(gq.close_loop(model, travel=False), 0, 1), first)


def test_drift_is_not_travel():
    sway = arm().with_keys("sway", {(0, "translation"): ([0, 1], [[0, 1, 0], [0.1, 1.1, 0]])})
    assert_close(joints(gq.close_loop(sway), 0, 1), joints(sway, 0, 0))
    assert_close(joints(gq.close_loop(sway, travel=True), 0, 1)[0, 0], [0.1, 1, 0])


def test_every_kind_of_key_is_closed_and_a_loop_is_left_alone():
    model = every_kind_of_key()
    loop = gq.close_loop(model, travel=False)
    assert_close(points(loop, 0, 2), points(model, 0, 0), 1e-9)
    assert_close(points(loop, 0, 1.4 * TIMES), points(model, 0, 1.4 * TIMES), 2e-3)
    assert_close(joints(gq.close_loop(demo()), "Walk", TIMES), joints(demo(), "Walk", TIMES), 0)


def animation_file(model, clip):
    """As Mixamo writes one: no skin, another namespace, no last joints, at rest in frame 0."""
    kept = np.unique(model.joint_parents[1:])
    pose = reference.Animator(model).sample([gq.Layer(clip, TIMES)])
    parts = {f: getattr(pose, f)[:, kept] for f in ("translations", "rotations")}
    bare = gq.Model.from_arrays(
        [f"mixamorig1:{model.joint_names[joint]}" for joint in kept],
        [-1, *np.searchsorted(kept, model.joint_parents[kept[1:]])],
        gq.Pose(**{field: frames[0] for field, frames in parts.items()}),
    )
    return bare.with_clip("Take 001", [0], gq.Pose()).with_clip("take", TIMES, gq.Pose(**parts))


def test_animations_made_for_the_character_are_gathered_exactly():
    character, calls = gq.select_clips(demo(), "Run"), []
    files = {"Run": animation_file(demo(), "Run"), "Wave": animation_file(demo(), "Wave")}
    gathered = gq.gather_clips(character, files, demo(), progress=lambda *done: calls.append(done))
    assert names(gathered) == ["Run", "Run_2", "Wave", "Walk", "Run_3", "Idle", "Wave_2", "Twist"]
    assert calls == [(0, 3), (1, 3), (2, 3), (3, 3)]
    for ours, theirs in ("Run_2", "Run"), ("Wave", "Wave"), ("Twist", "Twist"):
        assert_close(joints(gathered, ours, TIMES), joints(demo(), theirs, TIMES))


def test_another_build_is_retargeted():
    giant = gq.rescale(gq.select_clips(demo(), "Walk"), 3)
    gathered = gq.gather_clips(gq.select_clips(demo()), giant, pin_feet=False)
    assert_close(joints(gathered, 0, TIMES), joints(demo(), "Walk", TIMES), 1e-3)
    with pytest.warns(gq.GpuquatWarning, match="'still' has no motion"):
        assert not gq.gather_clips(arm(), {"still": arm()}).clips


def test_a_local_pose_gives_its_world_transforms_back(gpu):
    offsets = np.tile(np.eye(4), (3, 1, 1))
    offsets[1, :3] = [[0, 2, 0.5, 1], [-1, 0, 0, 2], [0, 0, 1, 3]]
    rest = dataclasses.replace(arm().rest_pose, scales=[[1, 2, 3], [1, -1, 1], [1, 1, 1]])
    model = every_kind_of_key(arm(rest_pose=rest, joint_offsets=offsets))
    truth = reference.Animator(model).sample([gq.Layer(0, TIMES)])
    pose = gq.local_pose(model, gq.Animator(model, device=gpu).pose(truth))
    for field in "translations", "scales", "morph_weights":
        assert_close(getattr(pose, field), getattr(truth, field), 1e-5)
    assert_same_rotation(pose.rotations, truth.rotations, 1e-5)
    assert gq.local_pose(model, worlds(model, 0, 0)[0]).rotations.shape == (3, 4)


def test_a_local_pose_of_what_is_flat_missing_or_sheared():
    model = arm().with_clip("gone", [0], gq.Pose(scales=[[1, 1, 1], [0, 0, 0], [1, 1, 1]]))
    world = worlds(model, 0, [0, 0])
    assert_close(reference.Animator(model).joint_transforms(gq.local_pose(model, world)), world)
    world = worlds(model, None, [0, 0])
    world[1, 1, 0, 0] = np.nan
    missing = np.isnan(gq.local_pose(model, world).rotations[..., 0])
    assert missing.tolist() == [[False] * 3, [False, True, True]]
    world[0, 2, 0, 1] = 0.5
    with pytest.warns(gq.GpuquatWarning, match=r"joint_transforms\[0, 2\], of 'wrist'"):
        gq.local_pose(model, world)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: gq.trim(m, 3), "ends at 1 s, before start=3"),
        (lambda m: gq.trim(m, 0.5, 0.2), "end must be at least 0.5"),
        (lambda m: gq.trim(m, np.nan), "start must be one finite number"),
        (lambda m: gq.retime(m, 0), "speed must be more than 0"),
        (lambda m: gq.retime(m, 2, duration=1), "not both"),
        (lambda m: gq.retime(m, fps=1e9), "would have"),
        (lambda m: gq.join_clips(m, [0, 0, 0], blend=0.6), "takes 1.2 s of it"),
        (lambda m: gq.join_clips(m, []), "no clips to join"),
        (lambda m: gq.close_loop(m, blend=2), "less than blend=2"),
        (lambda m: gq.select_clips(m, "jump"), "there is no clip 'jump'"),
        (lambda m: gq.gather_clips(m, "walk.bvh"), r"sources\[0\] must be a gpuquat.Model"),
        (lambda m: gq.local_pose(m, [IDENTITY]), r"must have shape \(N, 3, 4, 4\)"),
        (lambda m: gq.rescale(m, -1), "factor must be more than 0"),
        (lambda m: gq.reduce_keys(m, -1), "tolerance must be at least 0"),
    ],
)
def test_bad_edits_are_refused(edit, message):
    with pytest.raises((ValueError, TypeError, gq.LimitError), match=message):
        edit(stroll())


@pytest.mark.parametrize("frame_time", [1 / 120, 0.008333, 0.0083333])
def test_a_long_capture_keeps_its_last_frame(frame_time):
    times = (np.arange(6000) * frame_time).astype(np.float32)
    model = arm().with_keys("long", {("bulge", "weight"): (times, np.sin(times))})
    assert len(gq.retime(model, fps=120).keys(0, "bulge", "weight").times) == 6000
