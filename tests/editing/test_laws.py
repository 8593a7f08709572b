"""The laws that edits obey, on seeded random figures and on every real rig and capture."""

import functools
import re
import warnings

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import reference
from tests.support import assert_close
from tests.support.rigs import joints, load_quietly, real_files, size, worlds
from tests.support.skeletons import MIRROR, TIMES, random_figure

pytestmark = pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")

FRACTIONS = np.array([0, 0.23, 0.61, 0.97])
MORE_FILES = ["motion/biped_walk.fbx", "motion/pymo_walk.bvh", "motion/accad_crawl.bvh"]
EDITS = {
    "mirror": gq.mirror,
    "join": lambda m: gq.select_clips(gq.join_clips(m, [0, len(m.clips) - 1], name="2"), "2"),
    "loop": gq.close_loop,
    "retime": lambda m: gq.retime(m, 1.5, fps=20),
    "extract": lambda m: gq.extract_root_motion(m, turn=True),
    "keep sway": lambda m: gq.extract_root_motion(m, keep_sway=True),
}


@functools.cache
def real_model(path):
    """A file's first and last clips, cut short."""
    model = load_quietly(path)
    return (
        gq.trim(gq.select_clips(model, sorted({0, len(model.clips) - 1})), 0, 1.5)
        if model.clips
        else None
    )


@pytest.fixture(
    scope="module",
    params=[
        *range(4),
        *(pytest.param(name, marks=pytest.mark.slow) for name in real_files() + MORE_FILES),
    ],
)
def model(request):
    if isinstance(request.param, int):
        return random_figure(request.param)
    return real_model(request.getfixturevalue("shared") / request.param) or random_figure(4)


def played(model, clip, times, *, whole=True):
    """Some vertices, or the joints of a bare skeleton; if `whole`, with their root motion."""
    animator = reference.Animator(model)
    motion = animator.root_transforms(clip, times) if whole else None
    world = animator.blend([gq.Layer(clip, times)], transforms=motion, vertices=False)
    if not len(model.positions):
        # A root that stays behind is no part of the body.
        return world.joint_transforms[:, len(model.joint_names) // 4 :, :3, 3]
    some = np.linspace(0, len(model.positions) - 1, 40).astype(int)
    palette = world.joint_transforms[:, model.palette_joints] @ model.inverse_binds
    matrices = np.einsum("vk,fvkij->fvij", model.weights[some], palette[:, model.influences[some]])
    return (
        np.einsum("fvij,vj->fvi", matrices[..., :3, :3], model.positions[some])
        + matrices[..., :3, 3]
    )


def assert_plays_alike(got, expected, tolerance, change=lambda points: points):
    for index, clip in enumerate(expected.clips):
        times = clip.duration * FRACTIONS
        assert got.clips[index].duration == pytest.approx(clip.duration, abs=1e-6)
        for whole in {True, any(c._root_motion for c in got.clips) != bool(clip._root_motion)}:
            a, b = (played(m, index, times, whole=whole) for m in (got, expected))
            assert_close(a, change(b), tolerance)


@pytest.mark.parametrize("seed", range(12))
def test_a_mirror_is_a_mirror_image_in_the_world(seed):
    model = random_figure(seed)
    swap = str.maketrans("LR", "RL")
    opposites = [model.joint_index(name.translate(swap)) for name in model.joint_names]
    with warnings.catch_warnings(action="error"):
        mirrored = gq.mirror(model)
    unbind = np.linalg.inv(worlds(model, None, [0]))
    for clip in "root", "hips":
        image = MIRROR @ (worlds(model, clip, TIMES) @ unbind)[:, opposites] @ MIRROR
        assert_close(worlds(mirrored, clip, TIMES) @ unbind, image, 1e-5)


def test_a_mirror_keeps_heights_and_undoes_itself(model):
    mirrored, up = gq.mirror(model), np.array(model.up or (0, 1, 0))
    assert_plays_alike(gq.mirror(mirrored), model, 1e-5 * size(model))
    if any(re.search("hips|pelvis", name, re.IGNORECASE) for name in model.joint_names):
        times = model.clips[0].duration * FRACTIONS
        got, expected = (np.sort(joints(m, 0, times) @ up) for m in (mirrored, model))
        assert_close(got[:, [0, -1]], expected[:, [0, -1]], 0.03 * size(model))


@pytest.mark.parametrize("options", [{}, {"turn": True}, {"turn": True, "keep_sway": True}])
def test_root_motion_recomposes(model, options):
    assert_plays_alike(gq.extract_root_motion(model, **options), model, 2e-3 * size(model))


@pytest.mark.parametrize("blend", [0, 0.4])
@pytest.mark.parametrize("order", [("root", "hips"), ("hips", "root"), ("hips", "hips")])
@pytest.mark.parametrize("seed", range(4))
def test_a_join_is_continuous(seed, order, blend):
    model = random_figure(seed)
    joined = gq.join_clips(model, order, blend=blend)
    assert_close(played(joined, 2, TIMES / 2), played(model, order[0], TIMES / 2), 1e-3)
    times = np.linspace(0, 2 - blend, 201)
    hips = worlds(joined, 2, times)[:, 1]
    assert np.linalg.norm(np.diff(hips[:, [0, 2], 3], axis=0), axis=1).max() < 10 * times[1]
    y, w = reference.from_matrix(hips[1:] @ np.linalg.inv(hips[:-1])).T[1::2]
    assert abs(2 * np.arctan(y / w)).max() < 0.04


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_edits_commute_with_rescaling_and_reorienting(model, edit):
    moved = edit(gq.reorient(gq.rescale(model, 100), "z"))
    assert_plays_alike(moved, gq.reorient(gq.rescale(edit(model), 100), "z"), 0.01 * size(model))


def test_edits_commute_with_trimming(model):
    start = min(clip.duration for clip in model.clips) / 4
    part, tolerance = gq.trim(model, start), 1e-4 * size(model)
    assert_plays_alike(gq.mirror(part), gq.trim(gq.mirror(model), start), tolerance)
    assert_plays_alike(gq.retime(part, 2), gq.trim(gq.retime(model, 2), start / 2), tolerance)


def test_edits_commute_with_saving(model, tmp_path):
    edited = gq.reorient(gq.rescale(gq.close_loop(EDITS["join"](gq.mirror(model))), 2), "x")
    gq.save(edited, tmp_path / "edited.glb")
    assert_plays_alike(gq.load(tmp_path / "edited.glb"), edited, 1e-4 * size(edited))
