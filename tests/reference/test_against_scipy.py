import numpy as np
import pytest
from scipy.spatial.transform import RigidTransform, Rotation, Slerp

from benchmarks.accuracy import ORDERS
from gpuquat import reference as ref
from tests.support import assert_close, assert_same_rotation

ATOL = 1e-12
A, B = ref.random((2, 500), seed=0)
RA, RB = Rotation.from_quat(A), Rotation.from_quat(B)
V, W = np.random.default_rng(1).uniform(-1, 1, (2, 500, 3))


def test_algebra():
    assert_close(ref.multiply(A, B), (RA * RB).as_quat(), ATOL)
    assert_close(ref.inverse(A), RA.inv().as_quat(), ATOL)
    assert_close(ref.rotate(A, V), RA.apply(V), ATOL)
    assert_close(ref.angle_between(A, B), (RA.inv() * RB).magnitude(), ATOL)
    assert_same_rotation(ref.power(RA.as_quat(canonical=True), 0.3), (RA**0.3).as_quat(), ATOL)
    assert_same_rotation(ref.power(A, 0.3, shortest=True), (RA**0.3).as_quat(), ATOL)
    assert_close(ref.canonical(A), RA.as_quat(canonical=True), ATOL)
    assert np.array_equal(ref.isclose(A, B, atol=2), RA.approx_equal(RB, atol=2))


def test_conversions():
    assert_close(ref.to_matrix(A), RA.as_matrix(), ATOL)
    assert_close(ref.to_rotvec(A), RA.as_rotvec(), ATOL)
    assert_close(ref.to_wxyz(A), RA.as_quat(scalar_first=True), ATOL)
    assert_close(ref.from_rotvec(9 * V), Rotation.from_rotvec(9 * V).as_quat(), ATOL)
    assert_close(ref.to_mrp(A), RA.as_mrp(), ATOL)
    assert_close(ref.from_mrp(3 * V), Rotation.from_mrp(3 * V).as_quat(), ATOL)
    for matrix in RA.as_matrix(), RA.as_matrix() + 0.1 * V[:, None] * W[..., None]:
        assert_same_rotation(ref.from_matrix(matrix), Rotation.from_matrix(matrix).as_quat(), ATOL)


@pytest.mark.parametrize("seq", ORDERS)
def test_euler(seq):
    assert_close(ref.to_euler(seq, A), RA.as_euler(seq), ATOL)
    for count in 1, 2, 3:
        turns = seq[:count], 400 * V[:, :count]
        expected = Rotation.from_euler(*turns, degrees=True).as_quat()
        assert_close(ref.from_euler(*turns, degrees=True), expected, ATOL)


def test_sets_and_tracks():
    weights = abs(V[:, 0])
    assert_same_rotation(ref.mean(A, weights), RA.mean(weights).as_quat(), ATOL)
    key_times = np.cumsum(weights)
    times = np.linspace(key_times[0], key_times[-1], 999)
    expected = Slerp(key_times, RA)(times).as_quat()
    assert_same_rotation(ref.resample(key_times, A, times), expected, ATOL)
    assert_same_rotation(ref.slerp(A, B, 0.3), (RA * (RA.inv() * RB) ** 0.3).as_quat(), ATOL)
    expected = [Rotation.align_vectors(w, v)[0].as_quat() for v, w in zip(V[:50], W, strict=False)]
    assert_same_rotation(ref.from_two_vectors(V, W)[:50], expected, ATOL)


def test_dual_quaternions():
    a, b = RigidTransform.from_components(V, RA), RigidTransform.from_components(W, RB)
    dq_a, dq_b = ref.dual.from_rotation_translation([A, B], [V, W])
    assert_same_rotation(dq_a, a.as_dual_quat(), ATOL)
    assert_close(ref.dual.transform_points(dq_a, W), a.apply(W), ATOL)
    assert_close(ref.dual.to_matrix(ref.dual.multiply(dq_a, dq_b)), (a * b).as_matrix(), ATOL)
    twist = 2 * ref.dual.log(dq_a * np.sign(A[:, 3:]))
    assert_close(twist[:, [0, 1, 2, 4, 5, 6]], a.as_exp_coords(), ATOL)
    # SciPy rounds this exponent to float32, which leaves 0.375 as it is.
    expected = (a * (a.inv() * b) ** 0.375).as_matrix()
    assert_close(ref.dual.to_matrix(ref.dual.sclerp(dq_a, dq_b, 0.375)), expected, ATOL)
