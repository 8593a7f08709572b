"""The laws that edits obey, on seeded random figures and on every real rig and capture.

To save time, the models take turns at the laws and their variants. With GPUQUAT_ALL_LAWS=1, every
model gets every one, which takes some minutes.
"""

import dataclasses
import functools
import os
import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from gpuquat import reference
from gpuquat.rig import rig_of, root_motion_of, with_rig
from tests.support import assert_close
from tests.support.rigs import (
    arm,
    every_kind_of_key,
    joints,
    load_quietly,
    real_files,
    size,
    with_correctives,
    worlds,
)
from tests.support.skeletons import MIRROR, TIMES, along_one_axis, random_figure

pytestmark = pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")

FRACTIONS = np.array([0, 0.23, 0.61, 0.97])
FILES = [
    *(name for name in real_files() if "meshopt" not in name),  # Those repeat other files.
    *(f"motion/{name}" for name in ("biped_walk.fbx", "pymo_walk.bvh", "accad_crawl.bvh")),
    *(f"motion/{name}" for name in ("accad_lie_to_crouch.bvh", "expressions.vrma")),
    *(f"faults/edits/{name}.bvh" for name in ("lying_displaced", "right_side_along_minus_x")),
    "faults/skeletons/bones_along_x.bvh",
]
# They are not bodies, or have a second skeleton on one side, so `mirror` warns of them.
LOPSIDED = ("Hand", "EmojiHeart", "GdxPbrTest", "NestedSkeletons", "SkinnedToItself")
ALL_LAWS = bool(os.environ.get("GPUQUAT_ALL_LAWS"))
HEAVY = [] if ALL_LAWS else ["more/rigs/Tentacle.glb"]  # It takes as long as ten others.
EDITS = {
    "mirror": gq.mirror,
    "join": lambda m: gq.select_clips(gq.join_clips(m, [0, len(m.clips) - 1], name="2"), "2"),
    "loop": gq.close_loop,
    "retime": lambda m: gq.retime(m, 1.5, fps=20),
    "extract": lambda m: gq.extract_root_motion(m, turn=True),
    "keep sway": lambda m: gq.extract_root_motion(m, keep_sway=True),
    "smooth": gq.smooth_clips,
}


@functools.cache
def real_model(path):
    """A file's first and last clips, cut short. A file with none is replaced by a random figure."""
    if not (model := load_quietly(path)).clips:
        return random_figure(0)
    return gq.trim(gq.select_clips(model, sorted({0, len(model.clips) - 1})), 0, 1.5)


@pytest.fixture
def model(request, source):
    if isinstance(source, int):
        return random_figure(source)
    return real_model(request.getfixturevalue("shared") / source)


def played(model, clip, times, *, whole=True):
    """Some vertices, or the joints of a bare skeleton; if `whole`, with their root motion."""
    animator = reference.Animator(model)
    motion = animator.root_transforms(clip, times) if whole else None
    world = animator.blend([gq.Layer(clip, times)], transforms=motion, vertices=False)
    if not len(model.positions):
        # A root that stays behind is no part of the body, and nor are a VRM's expressions.
        body = set(range(len(model.joint_names) // 4, len(model.joint_names)))
        body -= {joint for _, joint in rig_of(model).controls}
        return world.joint_transforms[..., :3, 3][:, sorted(body)]
    on_root = model.joint_parents[model.palette_joints[model.influences]] < 0
    free = np.flatnonzero(~on_root.any(axis=1) | on_root.any(axis=1).all())
    some = free[np.linspace(0, len(free) - 1, 40).astype(int)]
    palette = world.joint_transforms[:, model.palette_joints] @ model.inverse_binds
    matrices = np.einsum("vk,fvkij->fvij", model.weights[some], palette[:, model.influences[some]])
    moved = np.einsum("fvij,vj->fvi", matrices[..., :3, :3], model.positions[some])
    return moved + matrices[..., :3, 3]


def assert_plays_alike(got, expected, tolerance):
    for index, clip in enumerate(expected.clips):
        times = clip.duration * FRACTIONS
        assert got.clips[index].duration == pytest.approx(clip.duration, abs=1e-6)
        both_in_place = root_motion_of(clip) and root_motion_of(got.clips[index])
        for whole in (True, False) if both_in_place else (True,):
            assert_close(
                *(played(m, index, times, whole=whole) for m in (got, expected)), tolerance
            )


def mirror_undoes_itself(model, _):
    assert_plays_alike(gq.mirror(gq.mirror(model)), model, 1e-5 * size(model))


def root_motion_recomposes(options, model, _):
    with warnings.catch_warnings(record=True, action="always") as caught:
        in_place = gq.extract_root_motion(model, **options)
    if not any("bound above" in str(warning.message) for warning in caught):
        assert_plays_alike(in_place, model, 2e-3 * size(model))


def commutes_with_space(edit, model, _):
    moved = edit(gq.reorient(gq.rescale(model, 100), "z"))
    assert_plays_alike(moved, gq.reorient(gq.rescale(edit(model), 100), "z"), 0.01 * size(model))


def edits_commute_with_trimming(model, _):
    start = min(clip.duration for clip in model.clips) / 4
    part, tolerance = gq.trim(model, start), 1e-4 * size(model)
    assert_plays_alike(gq.mirror(part), gq.trim(gq.mirror(model), start), tolerance)
    assert_plays_alike(gq.retime(part, 2), gq.trim(gq.retime(model, 2), start / 2), tolerance)


def a_join_does_not_jump(model, _):
    """A clip's two halves join into the clip, and its start then follows from where it ends."""
    clip, up = model.clips[0], np.array(model.up or (0, 1, 0))
    first, second = (
        gq.trim(model, 0, clip.duration / 2, clip=0),
        gq.trim(model, clip.duration / 2, clip=0),
    )
    halves = dataclasses.replace(model, clips=(first.clips[0], second.clips[0]))
    joined, times = gq.join_clips(halves, [0, 1, 0], name="joined"), clip.duration * FRACTIONS
    assert_close(played(joined, "joined", times), played(model, 0, times), 2e-3 * size(model))
    before, after = joints(joined, "joined", clip.duration + np.array([-1e-4, 1e-4]))
    start, end = played(model, 0, np.array([0, clip.duration - 1e-4]))
    jump, pose_change = np.median(after - before, axis=0), np.ptp(start - end, axis=0).max()
    assert np.linalg.norm(jump - up * (jump @ up)) <= 2 * pose_change + 0.01 * size(model)


def edits_survive_saving(model, folder):
    edited = gq.reorient(gq.rescale(gq.close_loop(EDITS["join"](gq.mirror(model))), 2), "x")
    gq.save(edited, folder / "edited.glb")
    assert_plays_alike(gq.load(folder / "edited.glb"), edited, 1e-4 * size(edited))


LAWS = {
    "mirror undoes itself": mirror_undoes_itself,
    "trimming": edits_commute_with_trimming,
    "joining": a_join_does_not_jump,
    "saving": edits_survive_saving,
    **{f"{name} and space": functools.partial(commutes_with_space, e) for name, e in EDITS.items()},
    **{
        f"recomposes with {list(options)}": functools.partial(root_motion_recomposes, options)
        for options in ({}, {"turn": True}, {"turn": True, "keep_sway": True})
    },
}


def turns_at_the_laws():
    for n, source in enumerate([*range(len(LAWS)), *FILES]):
        for law in LAWS if ALL_LAWS else [[*LAWS][n % len(LAWS)]] * (source not in HEAVY):
            # Its joints rest at scales of 1000 and 1/1000, which magnify float32's rounding.
            if not ("EmojiHeart" in str(source) and "mirror" in law):
                yield pytest.param(source, law, marks=[pytest.mark.slow] * (source in FILES))


@pytest.mark.parametrize(("source", "law"), list(turns_at_the_laws()))
def test_law(model, law, tmp_path):
    LAWS[law](model, tmp_path)


def opposites(model):
    return [model.joint_index(n.translate(str.maketrans("LR", "RL"))) for n in model.joint_names]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_a_mirror_is_a_mirror_image_in_the_world(seed):
    model = random_figure(seed)
    mirrored, unbind = gq.mirror(model), np.linalg.inv(worlds(model, None, [0]))
    for clip in "root", "hips":
        image = MIRROR @ (worlds(model, clip, TIMES) @ unbind)[:, opposites(model)] @ MIRROR
        assert_close(worlds(mirrored, clip, TIMES) @ unbind, image, 1e-5)


@pytest.mark.parametrize(("seed", "right_sign"), [(0, 1), (2, -1), (4, -1), (0, None), (2, None)])
def test_a_capture_whose_zero_pose_is_no_pose_is_mirrored(seed, right_sign):
    model = along_one_axis(random_figure(seed), right_sign)
    image = joints(model, 0, TIMES)[:, opposites(model)] * [-1, 1, 1]
    assert_close(joints(gq.mirror(model, axis="x"), 0, TIMES), image, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [f for f in FILES if not any(word in f for word in LOPSIDED) and f not in HEAVY]
)
def test_a_real_mirror_is_a_mirror_image(model):
    """With no pairs to go by, each joint must be near the image of some joint."""
    model = gq.select_clips(model, 0)
    with warnings.catch_warnings(action="error"):
        mirrored = gq.mirror(model)
    body = np.setdiff1d(range(len(model.joint_names)), [j for _, j in rig_of(model).controls])
    times = model.clips[0].duration * FRACTIONS
    before, after = (joints(each, 0, times)[:, body] for each in (model, mirrored))
    errors = []
    for signs in 1 - 2 * np.eye(3)[np.array(model.up or (0, 1, 0)) == 0]:
        image = before * signs
        image += (after - image).mean(axis=(0, 1)) * (signs < 0)
        errors.append(np.linalg.norm(after[:, :, None] - image[:, None], axis=3).min(axis=2).max())
    # A performer's left and right bones differ by this much, and each keeps its length.
    assert min(errors) < 0.03 * size(model)


@pytest.mark.parametrize("blend", [0, 0.4])
@pytest.mark.parametrize("order", [("root", "hips"), ("hips", "root"), ("hips", "hips")])
@pytest.mark.parametrize("seed", range(2))
def test_a_join_is_continuous(seed, order, blend):
    model = random_figure(seed)
    joined = gq.join_clips(model, order, blend=blend)
    assert_close(played(joined, 2, TIMES / 2), played(model, order[0], TIMES / 2), 1e-3)
    times = np.linspace(0, 2 - blend, 201)
    hips = worlds(joined, 2, times)[:, 1, :3]
    assert np.linalg.norm(np.diff(hips[:, [0, 2], 3], axis=0), axis=1).max() < 10 * times[1]
    steps = Rotation.from_matrix(hips[1:, :, :3] @ np.linalg.inv(hips[:-1, :, :3]))
    assert abs(steps.as_rotvec()[:, 1]).max() < 0.04


@pytest.mark.parametrize(
    "edit",
    [*EDITS.values(), gq.trim, lambda m: gq.reduce_keys(m, 0.01), lambda m: gq.rescale(m, 2)],
)
def test_nothing_that_a_model_holds_is_lost(edit):
    gold, tangents = gq.Material("gold", metallic=1), np.tile([0, 1, 0, -1], (3, 1))
    model = with_correctives(arm(materials=[gold], tangents=tangents, dqs_weights=0.5))
    model = with_rig(model, dataclasses.replace(rig_of(model), humanoid=(("hips", 0),)))
    model = gq.extract_root_motion(every_kind_of_key(model))
    edited = gq.reorient(edit(model), "z")
    assert edited.materials == (gold,)
    assert_close(edited.tangents, tangents)
    assert_close(edited.dqs_weights, 0.5)
    assert rig_of(edited).humanoid == (("hips", 0),)
    assert rig_of(edited).correctives.displacements.any()
    assert np.ptp(edited.keys(0, "bulge", "weight").values) > 0.5
    travel = reference.Animator(edited).root_transforms(0, edited.clips[0].duration)
    assert np.linalg.norm(travel[0, :3, 3]) > 0.1


def test_a_clip_shorter_than_a_frame_is_closed():
    brief = arm().with_keys("a", {("bulge", "weight"): ([0, 0.04], [1, 0])})
    assert_close(gq.close_loop(brief).keys(0, "bulge", "weight").values[-1], 1)
