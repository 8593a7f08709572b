"""Smoothing whole clips."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import reference
from tests.support import assert_close, assert_same_rotation
from tests.support.rigs import arm, every_kind_of_key, joints, load_quietly, size

TIMES = np.arange(121) / 60


def keyed(angles, times=TIMES):
    """The same numbers as an angle, a translation and a morph weight."""
    along_z = np.outer(angles, [0, 0, 1])
    signs = (-1) ** np.arange(len(times))[:, None]
    keys = {
        ("elbow", "rotation"): gq.Keys(times, reference.from_rotvec(along_z) * signs),
        ("shoulder", "translation"): gq.Keys(times, along_z),
        ("bulge", "weight"): gq.Keys(times, angles),
    }
    return arm().with_keys("wave", keys)


def numbers(model):
    angles = reference.to_rotvec(model.keys(0, "elbow").values)[:, 2]
    along = model.keys(0, "shoulder", "translation").values[:, 2]
    return np.array([angles, along, model.keys(0, "bulge", "weight").values.ravel()])


def test_jitter_goes_and_a_loop_stays_a_loop(device):
    slow = np.sin(2 * np.pi * TIMES + 1)
    got = numbers(gq.smooth_clips(keyed(slow + np.cos(40 * np.pi * TIMES) / 10), device=device))
    assert_close(got, slow, 2e-3)
    assert_close(got[:, 0], got[:, -1])


def test_half_of_the_power_passes_at_the_cutoff(gpu):
    wave = np.sin(2 * np.pi * 3.1 * TIMES)
    got = numbers(gq.smooth_clips(keyed(wave), 3.1, device=gpu))
    assert_close(got[:, 30:-30], wave[30:-30] / np.sqrt(2), 0.01)


def test_a_cut_stays_sharp_and_a_weight_in_its_range(gpu):
    step = (TIMES > 1) * 1.0
    cut = keyed(step, (np.arange(121) - step) / 60)
    assert_close(numbers(gq.smooth_clips(cut, device=gpu)), step)
    _, along, weights = numbers(gq.smooth_clips(keyed(step), device=gpu))
    assert along.min() < 0 == weights.min()
    assert along.max() > 1 == weights.max()


def test_steps_sparse_keys_and_other_clips_are_left(gpu):
    model = every_kind_of_key(keyed(TIMES))
    smoothed = gq.smooth_clips(model, clip="mixed", device=gpu)
    assert smoothed.clips[0] is model.clips[0]
    assert smoothed.keys(1, "wrist", "scale").interpolation == "STEP"
    assert_same_rotation(smoothed.keys(1, "shoulder").values, model.keys(1, "shoulder").values)
    assert_close(joints(smoothed, 1, TIMES), joints(model, 1, TIMES), 0.03 * size(model))
    with pytest.raises(ValueError, match="cutoff must be more than 0"):
        gq.smooth_clips(arm(), 0)


@pytest.mark.slow
def test_a_noisy_capture_comes_nearer_to_the_truth(shared, gpu):
    true = gq.retime(load_quietly(shared / "captures/z_up_dab.bvh"), fps=30)
    times = np.arange(round(true.clips[0].duration * 30) + 1) / 30
    pose = reference.Animator(true).sample([gq.Layer(0, times)])
    noise = np.random.default_rng(0).normal(size=pose.translations.shape) * 0.015
    rotations = reference.multiply(pose.rotations, reference.from_rotvec(noise))
    noisy = true.with_clip(
        true.clips[0].name, times, gq.Pose(translations=pose.translations, rotations=rotations)
    )
    truth, before, after = (
        joints(m, 0, times) for m in (true, noisy, gq.smooth_clips(noisy, device=gpu))
    )
    shaking = [np.diff(each - truth, 2, axis=0).std() for each in (before, after)]
    assert shaking[1] < 0.3 * shaking[0]
    speeds = [np.linalg.norm(np.diff(each, axis=0), axis=2).max() for each in (truth, after)]
    assert speeds[1] == pytest.approx(speeds[0], rel=0.15)
