"""Dropping keys within a tolerance."""

import numpy as np
import pytest

import gpuquat as gq
from tests.editing.test_clips import TIMES, routed, stroll
from tests.support import assert_close, rz
from tests.support.rigs import (
    arm,
    demo,
    every_kind_of_key,
    key_count,
    load_quietly,
    points,
    real_files,
    size,
    with_correctives,
)


def metric(model, reduced, count=300, method="lbs"):
    """The furthest that a joint or a vertex has moved, mostly between keys."""
    times = np.random.default_rng(0).uniform(0, model.clips[0].duration, count)
    gaps = points(model, 0, times, method) - points(reduced, 0, times, method)
    return np.linalg.norm(gaps, axis=-1).max()


def noisy(seed, model):
    """Wild turns, a changing scale and a morph, all with jitter."""
    random, times = np.random.default_rng(seed), np.linspace(0, 2, 241)

    def wander(*shape):
        waves = np.sin(np.multiply.outer(times, random.uniform(1, 5, shape)))
        return waves + random.normal(size=waves.shape) * 0.002

    pose = gq.Pose(
        translations=model.rest_pose.translations + wander(3, 3) / 2,
        rotations=gq.reference.from_rotvec(wander(3, 3)),
        scales=1.5 + wander(3, 3) / 2,
        morph_weights=wander(1),
    )
    return model.with_clip("noisy", times, pose)


@pytest.mark.parametrize("dress", [lambda model: model, with_correctives])
@pytest.mark.parametrize("tolerance", [0, 0.1, 1])
def test_nothing_strays_further_than_the_tolerance(dress, tolerance):
    for model in noisy(1, dress(arm())), every_kind_of_key(dress(arm())):
        reduced = gq.reduce_keys(model, tolerance)
        assert metric(model, reduced, 2000) <= tolerance + 1e-9
        assert reduced.clips[0].duration == 2
    assert key_count(reduced) <= key_count(model)


@pytest.mark.parametrize("method", ["lbs", "dqs"])
def test_a_character(method):
    model = gq.retime(gq.select_clips(demo(), "Run"), fps=120)
    reduced = gq.reduce_keys(model, 0.005)
    assert 0.002 < metric(model, reduced, 60, method) <= 0.005
    assert key_count(reduced) < key_count(model) / 3


def test_an_error_counts_at_the_far_end():
    """The same wobble of 0.2 degrees is 7 mm at a vertex 2 away, and 35 cm at one 100 away."""
    wobble = {("elbow", "rotation"): (TIMES, [rz(0.2 * (n % 2)) for n in range(41)])}
    near, far = (arm(positions=[[1, 1, 0], [2, 1, 0], [x, 1, 0]]) for x in (3, 101))
    assert key_count(gq.reduce_keys(near.with_keys("a", wobble), 0.02)) == 0
    assert key_count(gq.reduce_keys(far.with_keys("a", wobble), 0.02)) == 41


def test_lines_keep_their_ends_and_a_spin_its_way_round():
    line = gq.reduce_keys(stroll(), 0)
    assert line.keys(0, "shoulder", "translation").times.tolist() == [0, 1]
    assert line.keys(0, "shoulder", "rotation") is None
    spin = arm().with_keys("spin", {(0, "rotation"): (TIMES, [rz(720 * t) for t in TIMES])})
    reduced = gq.reduce_keys(spin, 1e-3)
    assert 7 <= key_count(reduced) <= 13
    assert metric(spin, reduced) < 1e-9


def test_steps_keep_their_moments():
    values = [[1, 1, 1]] * 2 + [[2, 2, 2]] * 3
    model = arm().with_keys("a", {(1, "scale"): (np.arange(5), values, "STEP")})
    assert metric(model, reduced := gq.reduce_keys(model, 0.01)) == 0
    assert key_count(reduced) < 5


def test_the_route_stays_and_progress_is_told():
    model, calls = gq.extract_root_motion(stroll()), []
    reduced = gq.reduce_keys(model, 1e-3, progress=lambda *done: calls.append(done))
    assert_close(routed(reduced, 0, TIMES), routed(model, 0, TIMES), 1e-3)
    assert calls == [(n, 4) for n in (1, 2, 3, 4)]


@pytest.mark.slow
@pytest.mark.parametrize("name", real_files())
def test_real_files(shared, name):
    model = load_quietly(shared / name)
    model = gq.trim(gq.select_clips(model, range(len(model.clips))[:1]), 0, 1.5)
    reduced = gq.reduce_keys(model, tolerance := 0.003 * size(model))
    assert not model.clips or metric(model, reduced, 12) <= tolerance


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cmu_walk", "cmu_131_01"])
def test_a_capture_at_120_hz_halves_on_disk(shared, name, tmp_path):
    model = gq.load(shared / "mocap" / f"{name}.bvh")
    gq.save(model, whole := tmp_path / "whole.glb")
    gq.save(gq.reduce_keys(model, 0.003 * size(model)), small := tmp_path / "small.glb")
    assert small.stat().st_size < whole.stat().st_size / 2
    assert metric(model, gq.load(small), 2000) <= 0.003 * size(model)
