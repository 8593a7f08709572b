import itertools

import numpy as np
import pytest

import gpuquat as gq
from benchmarks.accuracy import ORDERS
from tests.support import IDENTITY, assert_close, assert_same_rotation, rx, ry, rz, turn

Q = turn([1, 2, 3], 77)


def test_slerp(lib):
    assert_same_rotation(lib.slerp(rx(90), rx(180), 0.5), rx(135))
    assert_same_rotation(lib.slerp(IDENTITY, rx(40), 2), rx(80))
    assert_same_rotation(lib.slerp(IDENTITY, ry(270), 0.5), ry(-45))
    assert_same_rotation(lib.slerp(IDENTITY, ry(270), 0.5, shortest=False), ry(135))


@pytest.mark.parametrize("shortest", [True, False])
def test_slerp_between_a_rotation_and_itself(lib, shortest):
    q = gq.reference.random(500, seed=0)
    for factor in 1, -1, 1 + 1e-7, -3:
        assert_same_rotation(lib.slerp(q, factor * q, np.linspace(0, 1, 500), shortest=shortest), q)


def test_slerp_pairs_each_t_with_its_row(lib):
    got = lib.slerp([IDENTITY] * 4, [rz(100)] * 4, [0, 0.1, 0.5, 1])
    assert got.shape == (4, 4)
    assert_close(got, [rz(0), rz(10), rz(50), rz(100)])


def test_rotate(lib):
    assert_close(lib.rotate([rz(90), 5 * rz(90)], (1, 2, 3)), (-2, 1, 3))
    assert_close(lib.rotate(rz(90), (1, 2, 3), origin=(1, 0, 0)), (-1, 0, 3))
    assert_close(lib.rotate(lib.multiply(rz(90), rx(90)), (0, 1, 0)), (0, 0, 1))


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_rotations_of_any_length_are_normalised(lib, size):
    assert_close(lib.rotate(size * rz(90), (1, 2, 3)), (-2, 1, 3))
    assert_close(lib.norm(size * Q) / size, 1)
    assert_close(lib.inverse(size * rz(90)) * size, rz(-90))
    assert_close(lib.from_two_vectors((size, 0, 0), (0, size, 0)), rz(90))
    assert_close(lib.from_matrix(size * gq.reference.to_matrix(Q)), Q)


def test_algebra(lib):
    assert_close(lib.multiply(Q, lib.difference(Q, rx(20))), rx(20))
    assert_close(lib.multiply((1, 2, 3, 4), lib.inverse((1, 2, 3, 4))), IDENTITY)
    assert_close(lib.multiply((1, 2, 3, 4), (5, 6, 7, 8)), (24, 48, 48, -6))
    assert_close(lib.conjugate((1, 2, 3, 4)), (-1, -2, -3, 4))
    assert_close(lib.dot((1, 2, 3, 4), (5, 6, 7, 8)), 70)
    assert_close(lib.log(IDENTITY), 0)
    assert_close(lib.exp((0, 0, 0, 0)), IDENTITY)
    assert_close(lib.power(rx(90), 0.5), rx(45))
    for q in (0, 0, 0, -1), (1, 2, 3, 4):
        assert_close(lib.exp(lib.log(q)), q)


def test_the_identity_has_a_unit_axis(lib):
    axis, angle = lib.to_axis_angle(IDENTITY)
    assert_close([np.linalg.norm(axis), angle], [1, 0])


def test_tiny_angles_keep_their_digits(lib):
    tiny = lib.from_rotvec((1e-6, 0, 0))
    assert_close(lib.to_rotvec(tiny), (1e-6, 0, 0), 1e-10)
    assert_close(lib.angle_between(tiny, IDENTITY), 1e-6, 1e-10)


def test_a_short_step_gives_a_sharp_velocity(lib):
    a = gq.random(200, seed=0)
    b = np.float32(gq.reference.integrate(a, (0.3, -0.5, 0.8), 1e-3))
    assert_close(lib.angular_velocity(a, b, 1e-3), gq.reference.angular_velocity(a, b, 1e-3))


def test_many_turns_keep_their_digits(lib):
    angles = np.linspace(-1e4, 1e4, 1001, dtype=np.float32)
    assert_close(lib.from_axis_angle((0, 0, 1), angles)[:, 2], np.sin(angles.astype(float) / 2))


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0)])
def test_from_matrix_of_a_half_turn(lib, axis):
    matrix = 2 * np.outer(axis, axis) / np.dot(axis, axis) - np.eye(3)
    assert_same_rotation(lib.from_matrix(matrix), turn(axis, 180))


@pytest.mark.parametrize("scale", [(2, 3, 0.5), (1e-4, 1, 1e4), (1e-6, 1e-6, 1)])
def test_from_matrix_drops_scale(lib, scale):
    matrix = gq.reference.compose((5, 6, 7), Q, scale)
    assert_close(lib.from_matrix(matrix), Q)
    assert_close(lib.from_matrix(matrix[:3, :3]), Q)


def test_from_matrix_finds_the_nearest_rotation(lib):
    noise = 1e-3 * np.random.default_rng(0).standard_normal((200, 3, 3))
    noisy = gq.reference.to_matrix(gq.random(200, seed=0)) + noise
    u, _, vt = np.linalg.svd(noisy)
    assert_close(lib.to_matrix(lib.from_matrix(noisy)), u @ vt)


def test_a_reflection_is_no_rotation(lib):
    assert np.isnan(lib.from_matrix([np.diag([1, 1, -1]), np.zeros((3, 3))])).all()


def test_decompose_puts_a_mirror_in_x(lib):
    translation, rotation, scale = lib.decompose(lib.compose((1, 2, 3), Q, (-1, 0.5, 2)))
    assert_close([*translation, *rotation, *scale], [1, 2, 3, *Q, -1, 0.5, 2])


@pytest.mark.parametrize("zero", [0, 1e-25])
def test_decompose_keeps_a_scale_of_zero(lib, zero):
    scales = np.array([*itertools.product([zero, 0.5, -2], repeat=3)])
    q = np.vstack([gq.reference.random(20, seed=0), [IDENTITY, rx(90), ry(90), rz(90), rz(180)]])
    matrix = gq.reference.compose((1, 2, 3), q[:, None], scales)
    translation, rotation, scale = lib.decompose(matrix)
    assert_close(translation, (1, 2, 3), 0)
    assert_close(abs(scale), abs(scales))
    assert_close(gq.reference.norm(rotation), 1)
    assert_close(gq.reference.compose(translation, rotation, scale), matrix)
    # With two axes left the rotation is known; a matrix with none of its own is given none.
    assert_same_rotation(lib.decompose(lib.compose((0, 0, 0), Q, (2, zero, 3)))[1], Q)
    diagonals = [np.diag([*scale, 1]) for scale in abs(scales)]
    assert_close(lib.decompose(diagonals)[1], IDENTITY)


def test_decompose_has_no_answer_for_parallel_axes(lib):
    assert np.isnan(np.hstack(lib.decompose(np.eye(4)[:, [0, 0, 2, 3]]))).all()


def test_canonical(lib):
    positive = [(-1, -1, -1, 1), (1, -1, -1, 0), (0, 1, -1, 0), (0, 0, 1, 0), (-1, 0, 0, 1e-20)]
    for sign in 1, -3:
        assert_close(lib.canonical(sign * np.array(positive)), gq.reference.normalize(positive))


def test_power_the_short_way(lib):
    assert_close(lib.power(ry(270), 0.5), ry(135))
    assert_close(lib.power([ry(270), -ry(270)], 0.5, shortest=True), ry(-45))
    assert_close(lib.power([(0, 1, 0, 0), (0, -1, 0, 0)], 0.5, shortest=True), ry(90))
    assert_close(lib.power(-4 * rx(60), 0.5, shortest=True), 2 * rx(30))


def test_modified_rodrigues_parameters(lib):
    tangent = np.tan(np.pi / 8)
    assert_close(lib.to_mrp([rz(90), -rz(90), rz(270)]), np.c_[[1, 1, -1]] * (0, 0, tangent))
    got = lib.from_mrp([(0, 0, 0), (0, 1, 0), (0, 0, 1 / tangent), (1e30, 0, 0)])
    assert_close(got, [IDENTITY, ry(180), rz(270), -IDENTITY])


def test_from_euler_about_fewer_axes(lib):
    assert_close(lib.from_euler("ZX", (30, 10), degrees=True), lib.multiply(rz(30), rx(10)))
    assert_close(lib.from_euler("zx", [(30, 10)] * 3, degrees=True), lib.multiply(rx(10), rz(30)))
    for angles, shape in (90, (4,)), ([90], (4,)), ([[90]] * 3, (3, 4)), ([90] * 3, (3, 4)):
        got = lib.from_euler("y", angles, degrees=True)
        assert got.shape == shape
        assert_close(got, ry(90))
    with pytest.raises(ValueError, match=r"angles must have shape \(\.\.\., 2\), got \(3,\)"):
        lib.from_euler("xy", (1, 2, 3))
    for seq in "", "xx", "xY", "xyzx":
        with pytest.raises(ValueError, match="one, two or three of"):
            lib.from_euler(seq, (1, 2))
    with pytest.raises(ValueError, match="must be three of"):
        lib.to_euler("xy", Q)


def test_from_euler(lib):
    expected = lib.multiply(lib.multiply(rz(30), ry(20)), rx(10))
    assert_close(lib.from_euler("ZYX", (30, 20, 10), degrees=True), expected)
    assert_close(lib.from_euler("xyz", np.radians((10, 20, 30))), expected)


@pytest.mark.parametrize("seq", ORDERS)
def test_to_euler_at_gimbal_lock(lib, seq):
    locks = [0, np.pi] if seq[0] == seq[2] else [-np.pi / 2, np.pi / 2]
    angles = [(0.7, lock + off, -2.1) for lock in locks for off in (0, 1e-7, -1e-5, 1e-3)]
    q = gq.reference.from_euler(seq, angles)
    back = lib.to_euler(seq, q)
    assert_same_rotation(gq.reference.from_euler(seq, back), q)
    assert_close(back[::4, 2], 0)


def test_from_two_vectors_that_are_opposite(lib):
    a = np.vstack([np.eye(3), -np.eye(3), [[0.36, 0.48, 0.8]]])
    for b in -a, -3 * a, -a + 1e-3 * np.roll(a, 1, axis=1):
        expected = b / np.linalg.norm(b, axis=1, keepdims=True)
        assert_close(lib.rotate(lib.from_two_vectors(a, b), a), expected)


def test_look_at(lib):
    assert_close(
        lib.rotate(lib.look_at((3, 0, 4), (0, 5, 0)), np.eye(3)[1:]), [(0, 1, 0), (0.6, 0, 0.8)]
    )
    assert_close(lib.rotate(lib.look_at((0, 3, 4)), (0, 1, 0)), (0, 0.8, -0.6))
    assert_same_rotation(lib.look_at((0, 0, -1)), ry(180))
    assert_same_rotation(lib.look_at((0, 1, 0), (0, 1, 0)), rx(-90))


def test_rotate_towards(lib):
    got = lib.rotate_towards(IDENTITY, rx(90), [10, 0, 100, -5], degrees=True)
    assert_close(got, [rx(10), IDENTITY, rx(90), IDENTITY])
    assert_close(lib.rotate_towards(IDENTITY, rx(90), np.radians(10)), rx(10))
    assert_close(lib.rotate_towards(Q, Q, 0), Q)


def test_comparing(lib):
    close = lib.isclose(Q, [-Q, rx(1), np.full(4, np.nan)])
    assert close.dtype == bool
    assert close.tolist() == [True, False, False]
    assert lib.isclose(IDENTITY, [rx(1), rx(3)], atol=2, degrees=True).tolist() == [True, False]
    assert_close(lib.angle_between(IDENTITY, rx(90)), np.pi / 2)


def test_swing_twist(lib):
    swing, twist = lib.swing_twist([lib.multiply(rx(50), rz(30)), (1, 0, 0, 0)], (0, 0, 2))
    assert_close(swing, [rx(50), rx(180)])
    assert_close(twist, [rz(30), IDENTITY])


def test_integrate(lib):
    assert_close(lib.integrate(IDENTITY, (0, 0, np.pi / 2), 1), rz(90))
    for frame, expected in ("world", (rz(90), rx(90))), ("body", (rx(90), rz(90))):
        end = lib.integrate(rx(90), (0, 0, 45), 2, frame=frame, degrees=True)
        assert_close(end, lib.multiply(*expected))
        assert_close(lib.angular_velocity(rx(90), end, 2, frame=frame), (0, 0, np.pi / 4))
    assert np.isnan(lib.angular_velocity(Q, rx(1), 0)).all()


def test_orders_of_components(lib):
    assert_close(lib.to_wxyz((1, 2, 3, 4)), (4, 1, 2, 3))
    assert_close(lib.from_wxyz((4, 1, 2, 3)), (1, 2, 3, 4))
    assert_close(lib.to_6d(rz(90)), (0, 1, 0, -1, 0, 0))
    assert_close(lib.from_6d((0, 2, 0, -3, 1, 0)), rz(90))
    assert np.isnan(lib.from_6d([(1, 2, 3, 2, 4, 6), (0, 0, 0, 0, 1, 0)])).all()
    assert_close(
        lib.to_matrix(rz(90), size=4), [[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], IDENTITY]
    )


def test_squad_keeps_a_steady_spin_and_joins_smoothly(lib):
    assert_close(lib.squad(rx(0), -rx(30), rx(60), rx(90), 0.25), -rx(37.5))
    keys, step = [rx(0), ry(40), rz(50), Q, rx(-30)], 1e-3
    arriving = lib.angular_velocity(*lib.squad(*keys[:4], [1 - step, 1]), step)
    leaving = lib.angular_velocity(*lib.squad(*keys[1:], [0, step]), step)
    assert_close(arriving, leaving, 1e-2)


def test_dual_quaternions(lib):
    dual = lib.dual
    a = dual.from_rotation_translation(rz(90), (1, 0, 0))
    b = dual.from_rotation_translation(rx(90), (0, 0, 2))
    assert_close(dual.transform_points(3 * a, (1, 2, 3)), (-1, 1, 3))
    assert_close(dual.to_matrix(dual.multiply(a, b)), dual.to_matrix(a) @ dual.to_matrix(b))
    assert_close(dual.multiply(2 * a, dual.inverse(2 * a)), [*IDENTITY, 0, 0, 0, 0])
    assert_close(dual.from_matrix(dual.to_matrix(a)), dual.normalize(5 * a))
    assert_close(np.concatenate(dual.to_rotation_translation(b)), [*rx(90), 0, 0, 2])


def test_dual_exp_is_its_power_series(lib):
    dq = np.random.default_rng(0).uniform(-0.6, 0.6, (20, 8))
    dq[:3, :3] *= np.c_[[0, 1e-20, 1e-4]]
    term = total = np.eye(8)[3]
    for n in range(1, 25):
        term = gq.reference.dual.multiply(term, dq) / n
        total = total + term
    assert_close(lib.dual.exp(dq), total)
    assert_close(lib.dual.log(total), dq)


def test_dual_log_of_a_slide_with_either_sign(lib):
    slide = gq.reference.dual.from_rotation_translation(IDENTITY, (1, 2, 3))
    assert_close(lib.dual.log(slide), [0, 0, 0, 0, 0.5, 1, 1.5, 0])
    assert_close(lib.dual.exp(lib.dual.log(-slide)), -slide)


def test_sclerp_follows_a_helix(lib):
    def screw(t):
        """About the vertical line through (1, 0, 0)."""
        angle = np.radians(120 * t)
        shift = (1 - np.cos(angle), -np.sin(angle), t)
        return lib.dual.from_rotation_translation(rz(120 * t), shift)

    assert_close(lib.dual.sclerp(screw(0), -screw(1), [0.25, 1]), [screw(0.25), screw(1)])
    slide = lib.dual.from_rotation_translation(Q, [(0, 0, 0), (1, 2, 0), (0.5, 1, 0)])
    assert_close(lib.dual.sclerp(slide[0], slide[1], 0.5), slide[2])
