"""Many poses of any mesh take another kernel on a software renderer."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.animation import tiles
from tests.support import assert_close
from tests.support.gltf import arm

both_methods = pytest.mark.parametrize("method", ["lbs", "dqs"])


@pytest.fixture(autouse=True)
def tiled(monkeypatch):
    runs, skin = [], tiles.skin
    monkeypatch.setattr(tiles, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(tiles, "skin", lambda *arguments: runs.append(skin(*arguments)))
    yield
    assert runs


def rig(vertices, poses, influences=4, scaled=True):
    rng = np.random.default_rng(0)
    turns = gq.reference.from_rotvec(rng.normal(0, 0.4, (poses, 7, 3)))
    scales = rng.uniform(0.8, 1.2, (poses, 7, 3)) if scaled else np.ones(3)
    return (
        rng.uniform(-1, 1, (vertices, 3)),
        rng.integers(0, 7, (vertices, influences)),
        rng.random((vertices, influences)),
        gq.reference.compose(rng.random((poses, 7, 3)), turns, scales),
    )


@both_methods
@pytest.mark.parametrize("vertices", [1, 2, 3, 4, 301])
def test_every_row_is_written_wherever_the_rows_end(gpu, method, vertices):
    for poses in 16, 17, 29, 30, 31, 32, 33, 70:
        given = rig(vertices, poses)
        out = gpu.array(np.full((poses, vertices, 3), 9))
        gq.skin(*given, method=method, out=out)
        assert_close(out, gq.reference.skin(*given, method=method))


def test_one_influence_and_rigid_poses(gpu):
    given = rig(50, 40, influences=1, scaled=False)
    assert_close(gq.skin(*given, method="dqs", device=gpu), gq.reference.skin(*given))


@pytest.mark.parametrize("resident", [False, True])
def test_in_chunks(gpu, monkeypatch, resident):
    monkeypatch.setattr(gpu._context.traits, "max_output_bytes", 100_000)
    *mesh, transforms = rig(101, 151)
    got = gq.skin(*mesh, gpu.array(transforms) if resident else transforms, device=gpu)
    assert_close(got, gq.reference.skin(*mesh, transforms))


@both_methods
def test_nan_does_not_spread_to_neighbours_or_later_poses(gpu, method):
    points, _, weights, transforms = given = rig(200, 40)
    points[5, 1] = weights[50, 0] = transforms[3, 2, 1, 1] = np.nan
    assert_close(
        np.nan_to_num(gq.skin(*given, method=method, device=gpu), nan=9),
        np.nan_to_num(gq.reference.skin(*given, method=method), nan=9),
    )


@both_methods
def test_a_model(gpu, method):
    model, times = gq.load(arm().glb()), np.linspace(0, 1, 37)
    assert_close(
        gq.animate(model, 0, times, method=method, device=gpu).positions,
        gq.reference.animate(model, 0, times, method=method).positions,
    )
