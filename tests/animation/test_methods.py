"""The method "auto" skins each vertex as its file says."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.reference import compose
from tests.support import IDENTITY, assert_close, rx
from tests.support.rigs import demo

ANGLES = np.linspace(0, 2 * np.pi, 12)
RING = np.column_stack([np.full(12, 0.5), np.cos(ANGLES), np.sin(ANGLES)])


def ring(dqs_weights):
    mesh = {"positions": RING, "normals": RING * (0, 1, 1), "weights": np.full((12, 2), 0.5)}
    return gq.Model.from_arrays(["a", "b"], [-1, -1], gq.Pose(), dqs_weights=dqs_weights, **mesh)


@pytest.mark.parametrize("weights", [0.0, 1.0, 0.25, np.linspace(0, 1, 12)])
@pytest.mark.parametrize("scale", [(1, 1, 1), (-2, 0.5, 0.5)])
def test_a_twisted_ring_shrinks_by_each_vertexs_weight(lib, weights, scale):
    world = np.diag([*scale, 1]) @ compose((0, 0, 0), [IDENTITY, rx(150)])
    frames = lib.Animator(ring(weights)).skin(world, normals=True)
    radii = np.cos(np.radians(75)) * (1 - weights) + weights
    turned = gq.reference.rotate(rx(75), RING)
    expected = np.c_[turned[:, :1], turned[:, 1:] * np.reshape(radii, (-1, 1))]
    assert_close(frames.positions, expected * scale)
    assert_close(frames.normals, turned * (0, 1, 1))


@pytest.mark.parametrize(("method", "radius"), [("dqs", 1), ("lbs", 0.5)])
def test_a_named_method_overrides_the_file(lib, method, radius):
    pose = gq.Pose(rotations=[IDENTITY, rx(120)])
    positions = np.asarray(lib.Animator(ring(0.5)).pose(pose, method=method).positions)
    assert_close(np.linalg.norm(positions[..., 1:], axis=-1), radius)


def test_a_model_that_says_nothing_gets_linear_blend(lib):
    auto, lbs = (lib.animate(demo(), "Run", 0.3, **how) for how in ({}, {"method": "lbs"}))
    assert np.array_equal(auto.positions, lbs.positions)


def test_a_palette_keeps_its_layout_unless_auto_is_asked_for(lib):
    animator, world = lib.Animator(ring(0.5)), np.tile(np.eye(4), (2, 1, 1))
    assert animator.palette(world).shape == (1, 2, 3, 4)
    assert animator.palette(world, method="auto").shape == (1, 2, 4, 4)


@pytest.mark.parametrize(
    ("name", "exported", "clip"),
    [
        ("maya_dq_weights_7500_binary", "maya_dq_weights_10", 0),
        ("maya_dual_quaternion_7500_ascii", "maya_dual_quaternion", None),
    ],
)
def test_auto_gives_what_maya_gave(lib, shared, name, exported, clip):
    lines = (shared / "fbx" / f"{exported}.obj").read_text().splitlines()
    truth = np.array([line.split()[1:4] for line in lines if line.startswith("v ")], float) / 100
    model = gq.load(shared / "fbx" / f"{name}.fbx")

    def error(**how):
        points = lib.animate(model, clip, 9 / 24, **how).positions[0]
        distances = np.linalg.norm(points[:, None] - truth, axis=-1)
        return max(distances.min(0).max(), distances.min(1).max()) / np.ptp(truth, axis=0).max()

    assert error() < 1e-4 < error(method="lbs")
