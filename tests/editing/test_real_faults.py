"""Real files that have particular traps for edits."""

import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.support import assert_close
from tests.support.rigs import joints, load_quietly, worlds

pytestmark = pytest.mark.slow

MANNEQUIN, KNIGHT = "more/rigs/QuaterniusMannequin.gltf", "more/rigs/KayKitKnight.glb"
WALK = "faults/edits/right_side_along_minus_x.bvh"
load = functools.cache(load_quietly)


def throughout(model):
    return np.linspace(0, model.clips[0].duration, 20)


def test_a_mirror_does_not_fold_a_trunk_that_lies_along_x(shared):
    mirrored = gq.mirror(load(shared / WALK))
    head = joints(mirrored, 0, throughout(mirrored))[:, mirrored.joint_index("Head")]
    assert_close(head[:, 1], 155, 0.5)


@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
@pytest.mark.parametrize("order", [["walk", "Roll_RM"], ["Roll_RM", "walk"]])
def test_travel_by_the_hips_joins_travel_by_the_root(shared, order):
    rolling = gq.select_clips(load(shared / MANNEQUIN), "Roll_RM")
    model = gq.join_clips(gq.gather_clips(rolling, {"walk": load(shared / WALK)}), order)
    seam = model.clips[model.clip_index(order[0])].duration
    before, after = worlds(model, 2, [seam - 1e-4, seam + 1e-4])[:, model.joint_index("DEF-hips")]
    assert_close((after - before)[[0, 2], 3], 0, 2e-3)
    assert abs(Rotation.from_matrix((after @ np.linalg.inv(before))[:3, :3]).as_rotvec()[1]) < 0.01


@pytest.mark.parametrize(
    ("name", "clip", "options"),
    [
        (MANNEQUIN, "Dance_Loop", {"keep_sway": True}),
        (MANNEQUIN, "Pistol_Shoot", {}),
        (MANNEQUIN, "Pistol_Shoot", {"turn": True, "keep_sway": True}),
        (KNIGHT, "2H_Ranged_Reload", {}),
    ],
)
def test_a_figure_that_does_not_travel_is_left_as_it_is(shared, name, clip, options):
    model = gq.select_clips(load(shared / name), clip)
    in_place, times = gq.extract_root_motion(model, **options), throughout(model)
    assert_close(joints(in_place, 0, times), joints(model, 0, times), 2e-3)


def test_root_motion_goes_by_the_models_up(shared):
    model = load(shared / "captures/z_up_dab.bvh")
    times = throughout(model)
    before, after = (joints(m, 0, times)[:, 0] for m in (model, gq.extract_root_motion(model)))
    assert np.ptp(before[:, 2]) > 0.01 * before[0, 2]
    assert_close(after, np.where([True, True, False], before[0], before), 1e-4)


def test_a_frame_time_of_six_digits_loses_no_frame(shared):
    model = gq.retime(load(shared / "mocap/cmu_walk.bvh"), fps=120)
    assert len(model.keys(0, 0).times) == 344
