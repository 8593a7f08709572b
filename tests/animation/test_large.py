"""llvmpipe ends a shader's looping after 65,535 iterations, and says nothing."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import gl
from tests.support import assert_close
from tests.support.gltf import Gltf


@pytest.mark.parametrize("count", [16, 17, 300, 5000])
def test_a_chain_of_joints(device, count):
    gltf = Gltf()
    turns = gq.reference.from_rotvec(np.random.default_rng(0).normal(0, 0.05, (count, 3)))
    for n in range(count):
        gltf.node(translation=[0, 1, 0], rotation=turns[n], children=[n + 1] * (n + 1 < count))
    gltf.clip((0, "translation", [0, 1], [[0, 0, 0], [1, 0, 0]]))
    model = gltf.load()
    truth = gq.reference.animate(model, 0, [0, 1]).joint_transforms[..., :3, 3]
    ours = gq.animate(model, 0, [0, 1], device=device).joint_transforms[..., :3, 3]
    assert_close(ours, truth, 2e-5 * np.linalg.norm(np.ptp(truth[0], axis=0)))


def test_a_bushy_deep_tree(device):
    gltf, rng = Gltf(), np.random.default_rng(0)
    for n in range(900):
        gltf.node(translation=rng.normal(0, 0.01, 3), rotation=gq.random(seed=n), children=[])
        if n % 450:
            gltf["nodes"][int(rng.integers(max(n - 4, 0), n))]["children"].append(n)
    model = gltf.load()
    assert_close(
        gq.animate(model, None, 0, device=device).joint_transforms,
        gq.reference.animate(model, None, 0).joint_transforms,
        2e-5,
    )


def test_a_clip_of_200_000_keys(lib):
    gltf, keys = Gltf(), (np.arange(200_000) / 30).astype("f4")
    heights = np.random.default_rng(0).random(200_000).astype("f4")
    gltf.node(mesh=gltf.mesh([[0, 0, 0]], mode=0))
    gltf.clip((0, "translation", keys, np.outer(heights, [0, 1, 0])))
    times = (np.arange(0, 199_999, 1999) + 0.37) / 30
    assert_close(
        lib.animate(gltf.load(), 0, times).positions[:, 0, 1], np.interp(times, keys, heights)
    )


def test_a_hundred_morph_targets(lib):
    gltf, rng = Gltf(), np.random.default_rng(0)
    moves, weights = rng.uniform(-0.05, 0.05, (100, 900, 3)), rng.random((2, 100))
    gltf.node(
        mesh=gltf.mesh(np.zeros((900, 3)), targets=[{"POSITION": gltf.accessor(m)} for m in moves])
    )
    gltf.clip((0, "weights", [0, 1], weights.ravel()))
    assert_close(lib.animate(gltf.load(), 0, [0, 1]).positions, np.tensordot(weights, moves, 1))


@pytest.mark.parametrize("software", [True, False])
def test_a_forest_is_posed_alike_by_sweeping_and_by_walking(gpu, monkeypatch, software):
    monkeypatch.setattr(gl.context_of(gpu).traits, "software", software)
    rng = np.random.default_rng(0)
    parents = [-1 if n % 70 == 0 else rng.integers(n // 2, n) for n in range(150)]
    model = gq.Model.from_arrays([*map(str, range(150))], parents, gq.Pose())
    pose = gq.Pose(translations=rng.normal(0, 0.1, (150, 3)), rotations=gq.random((9, 150), seed=0))
    transforms = gq.reference.compose(rng.random((9, 3)), gq.random(9, seed=1))
    assert_close(
        gq.Animator(model, device=gpu).joint_transforms(pose, transforms=transforms),
        gq.reference.Animator(model).joint_transforms(pose, transforms=transforms),
    )
