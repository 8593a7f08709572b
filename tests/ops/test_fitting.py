import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from gpuquat import reference as ref
from tests.support import IDENTITY, assert_close, assert_same_rotation, rx, rz, turn

Q = turn([1, 2, 3], 77)
CLOUD = np.random.default_rng(0).uniform(-1, 1, (12, 3))


def limit(lib):
    return 1e-12 if lib is ref else 1e-6


def by_scipy(a, b, weights=None):
    return Rotation.align_vectors(a, b, weights)[0].as_quat()


@pytest.mark.parametrize("count", [1, 2, 3, 16, 17, 300])
def test_align_vectors_is_scipys(lib, count):
    rng = np.random.default_rng(count)
    b, weights = rng.normal(size=(20, count, 3)), rng.uniform(0.1, 1, (20, count))
    a = ref.rotate(ref.random((20, 1), seed=rng), b) + rng.normal(0, 0.1, b.shape)
    got = lib.align_vectors(a, b, weights)
    assert_same_rotation(got, [*map(by_scipy, a, b, weights)], 2 * limit(lib))
    assert (got[:, 3] >= 0).all()


def test_one_large_set(device):
    b = np.random.default_rng(0).normal(size=(70_000, 3)).astype(np.float32)
    assert_close(gq.align_vectors(ref.rotate(Q, b), b, device=device), Q, 5e-7)
    got = gq.fit_transform(b, 2 * ref.rotate(Q, b) + (1, 2, 3), scale=True, device=device)
    assert_close(np.hstack(got), [1, 2, 3, *Q, 2, 2, 2])


def test_a_mirror_image_is_fitted_by_a_rotation(lib):
    cloud = CLOUD * (3, 2, 1) - CLOUD.mean(axis=0) * (3, 2, 1)
    mirrored = ref.rotate(Q, cloud * (1, 1, -1))
    expected = by_scipy(mirrored, cloud)
    assert_same_rotation(lib.align_vectors(mirrored, cloud), expected, limit(lib))
    _, rotation, scale = lib.fit_transform(cloud, mirrored, scale=True)
    assert_same_rotation(rotation, expected, limit(lib))
    assert_close(scale, (mirrored * ref.rotate(expected, cloud)).sum() / (cloud**2).sum())
    # Every half turn fits the inversion of the axes equally well.
    assert_close(lib.align_vectors(-np.eye(3), np.eye(3))[3], 0)


@pytest.mark.parametrize(
    ("shape", "digits"), [((1, 1, 0), 1), ((1, 1e-2, 0), 30), ((1, 1e-3, 1e-3), 300)]
)
def test_flat_and_thin_sets(lib, shape, digits):
    """The twist about a thin set loses digits by its aspect, not by the square of that."""
    q = np.vstack([ref.random(30, seed=0), [rx(180), rz(180), IDENTITY]])
    points = ref.rotate(ref.random((33, 1), seed=1), CLOUD * shape)
    moved = ref.rotate(q[:, None], points)
    assert_same_rotation(lib.align_vectors(moved, points), q, digits * limit(lib))
    assert_same_rotation(lib.fit_transform(points, moved + 1)[1], q, digits * limit(lib))


def test_a_line_is_given_the_least_turn(lib):
    u, v = ref.rotate(ref.random((2, 200), seed=0), (1, 0, 0))
    u = np.where((u * v).sum(axis=1, keepdims=True) < -0.5, -u, u)
    along, least = np.c_[[-1, 0.3, 2]], ref.from_two_vectors(v, u)
    assert_close(lib.align_vectors(along * u[:, None], along * v[:, None]), least)
    assert_close(lib.fit_transform(along[:2] * v[:, None] + 5, along[:2] * u[:, None])[1], least)
    assert_close(lib.align_vectors((0, 2, 0), (1, 0, 0)), rz(90))
    assert_close(ref.rotate(lib.align_vectors(-v[:, None], v[:, None]), v), -v)


def test_one_point_is_only_moved(lib):
    for count in 1, 7, 40:
        got = lib.fit_transform([(0.1, 0.2, 0.3)] * count, [(1.1, 2.2, 3.3)] * count, scale=True)
        assert_close(np.hstack(got), [1, 2, 3, *IDENTITY, 1, 1, 1])


@pytest.mark.parametrize("heavy", [1e6, np.inf])
def test_a_heavy_pair_leaves_the_twist_to_the_others(lib, heavy):
    a, b = CLOUD[:4], CLOUD[4:8]
    expected = by_scipy(a, b, [1, heavy, 2, 1])
    assert_same_rotation(lib.align_vectors(a, b, [1, heavy, 2, 1]), expected, max(limit(lib), 1e-9))


@pytest.mark.parametrize("offset", [1e4, 6.4e6, 1e9])
def test_float64_points_far_from_the_origin(lib, offset):
    source = CLOUD + offset * np.array([1, -0.5, 0.2])
    target = 1.5 * ref.rotate(Q, CLOUD) + offset * np.array([0.3, 1, -1])
    # A lost marker is often written as zeros.
    source[0], weights = 0, [0, *[1] * 11]
    translation, rotation, scale = lib.fit_transform(source, target, weights, scale=True)
    assert_close([*rotation, *scale], [*Q, 1.5, 1.5, 1.5], 1e-6)
    moved = translation + scale * ref.rotate(rotation, source)
    assert_close(moved[1:], target[1:], 1e-6 * offset)


@pytest.mark.parametrize("count", [4, 5000])
def test_float32_points_far_from_the_origin(device, count):
    cloud = np.random.default_rng(0).uniform(-1, 1, (count, 3))
    source, target = np.float32(cloud + 1e5), np.float32(ref.rotate(Q, cloud) - 3e5)
    got = gq.fit_transform(device.array(source), target, scale=True)
    assert all(isinstance(part, gq.GpuArray) for part in got)
    expected = ref.fit_transform(source, target, scale=True)
    assert_close(np.hstack(got[1:]), np.hstack(expected[1:]), 1e-6)
    assert_close(got[0], expected[0], 0.2)


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_sets_of_any_size(lib, size):
    weights, moved = np.full(12, size), ref.rotate(Q, CLOUD)
    assert_close(lib.align_vectors(size * moved, size * CLOUD, weights), Q)
    shift, rotation, scale = lib.fit_transform(size * CLOUD, size * (2 * moved + 1), weights, True)
    assert_close([*shift / size, *rotation, *scale], [1, 1, 1, *Q, 2, 2, 2])


def test_fit_transform_gives_what_compose_takes(lib):
    matrices = ref.compose(CLOUD[:5], ref.random(5, seed=0), np.c_[1:6] / 3 * np.ones(3))
    target = CLOUD @ matrices[:, :3, :3].mT + matrices[:, None, :3, 3]
    assert_close(lib.compose(*lib.fit_transform(CLOUD, target, scale=True)), matrices)
    shift, rotation, scale = lib.fit_transform(CLOUD, target)
    assert (scale == 1).all()
    assert_close(shift + ref.rotate(rotation, CLOUD.mean(axis=0)), target.mean(axis=1))


def test_sets_broadcast(lib):
    rng = np.random.default_rng(0)
    source, weights = CLOUD + rng.normal(0, 0.2, (2, 1, 12, 3)), rng.random((4, 1, 3, 12))
    target = ref.rotate(Q, CLOUD) + rng.normal(0, 0.2, (3, 12, 3))
    full = [np.broadcast_to(a, (4, 2, 3, 12, 3)) for a in (source, target)]
    expected = ref.fit_transform(*full, np.broadcast_to(weights, (4, 2, 3, 12)))
    assert_close(
        np.concatenate(lib.fit_transform(source, target, weights), -1), np.concatenate(expected, -1)
    )
    assert_close(lib.align_vectors(source, target, weights), ref.align_vectors(*full, weights))
    assert lib.align_vectors(np.ones((0, 12, 3)), CLOUD).shape == (0, 4)
    assert lib.fit_transform(np.ones((0, 12, 3)), CLOUD, weights[0, 0, 0])[2].shape == (0, 3)


def test_a_bad_set_gives_nan_and_spares_the_others(lib):
    moved, weights = np.tile(ref.rotate(Q, CLOUD), (8, 1, 1)), np.ones((8, 12))
    moved[1:3, 5], weights[1, 5] = np.nan, 0
    moved[3, 0, 1] = np.inf
    weights[4, 3], weights[5, 11], weights[6], weights[7, :2] = -1, np.nan, 0, np.inf
    shift, fitted, scale = lib.fit_transform(CLOUD, moved, weights)
    for rotation in fitted, lib.align_vectors(moved, CLOUD, weights):
        assert_close(rotation[:2], Q)
        assert np.isnan(rotation[2:]).all()
    assert np.isnan([shift[2:], scale[2:]]).all()
    assert np.isnan(lib.align_vectors(0 * CLOUD, CLOUD)).all()
    assert np.isnan(lib.align_vectors(CLOUD[:2], [(1, 0, 0), (np.nan, 0, 0)], [np.inf, 1])).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((CLOUD, CLOUD[:5]), r"same K of at least 1, got \(12, 3\) and \(5, 3\)"),
        ((CLOUD[:0], CLOUD[:0]), "at least 1"),
        ((CLOUD, CLOUD.T), r"must have shape \(\.\.\., 3\)"),
        ((CLOUD, CLOUD, [1, 2]), r"weights must have shape \(\.\.\., 12\)"),
        (([CLOUD] * 2, [CLOUD] * 3), "do not broadcast"),
    ],
)
def test_bad_shapes_are_named(lib, arguments, words):
    for function in lib.align_vectors, lib.fit_transform:
        with pytest.raises(ValueError, match=words):
            function(*arguments)
