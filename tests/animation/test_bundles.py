"""Many poses of a coherent mesh take another kernel on a software renderer."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.animation import bundles
from tests.support import assert_close


@pytest.fixture
def bundled(monkeypatch):
    runs, skin = [], bundles.skin
    monkeypatch.setattr(bundles, "_FEWEST_ROWS", 0)
    monkeypatch.setattr(bundles, "skin", lambda *arguments: runs.append(skin(*arguments)))
    yield
    assert runs


def coherent_rig(vertices, influences=3, poses=70):
    rng = np.random.default_rng(0)
    joints = rng.integers(0, 3, (vertices, influences)) + np.arange(vertices)[:, None] // 40 % 5
    weights = rng.random((vertices, influences)) * (np.arange(influences) <= joints[:, :1])
    transforms = gq.reference.compose(rng.random((poses, 7, 3)), gq.random((poses, 7), seed=0))
    return rng.uniform(-1, 1, (vertices, 3)), joints, weights, transforms


@pytest.mark.parametrize("vertices", [8, 9, 10, 11, 2500])
@pytest.mark.parametrize("influences", [1, 6])
def test_every_alignment(gpu, bundled, vertices, influences):
    rig = coherent_rig(vertices, influences)
    assert_close(gq.skin(*rig, device=gpu), gq.reference.skin(*rig))


@pytest.mark.parametrize("resident", [False, True])
def test_in_chunks(gpu, bundled, monkeypatch, resident):
    monkeypatch.setattr(gpu._context.traits, "max_output_bytes", 100_000)
    *mesh, transforms = coherent_rig(101, poses=150)
    got = gq.skin(*mesh, gpu.array(transforms) if resident else transforms, device=gpu)
    assert_close(got, gq.reference.skin(*mesh, transforms))


def test_nan_does_not_spread_to_neighbours(gpu, bundled):
    points, joints, weights, transforms = coherent_rig(200)
    points[5, 1] = weights[50, 0] = transforms[3, 2, 1, 1] = np.nan
    rig = points, joints, weights, transforms
    assert_close(
        np.nan_to_num(gq.skin(*rig, device=gpu), nan=9),
        np.nan_to_num(gq.reference.skin(*rig), nan=9),
    )


def test_morphs(gpu, bundled):
    model, blinks = (
        gq.demo_character(low_poly=True),
        np.append(np.linspace(0, 1, 39), np.nan)[:, None],
    )
    ours, truth = (
        np.asarray(animator.skin(animator.evaluate("Run", 0.2).joint_transforms, blinks).positions)
        for animator in (gq.Animator(model, device=gpu), gq.reference.Animator(model))
    )
    assert_close(np.nan_to_num(ours, nan=9), np.nan_to_num(truth, nan=9))
