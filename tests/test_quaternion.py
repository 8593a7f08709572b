import pickle

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import Quaternion
from tests.support import assert_close, rx, rz, turn

Q = Quaternion(*turn([1, 2, 3], 77))
X90, Z90 = Quaternion(*rx(90)), Quaternion(*rz(90))


def test_is_an_immutable_value():
    assert Quaternion(0, 0, 0, 1) == Quaternion.IDENTITY != -Quaternion.IDENTITY
    assert len({Q, pickle.loads(pickle.dumps(Q))}) == 1
    with pytest.raises(AttributeError):
        Q.x = 1


def test_operators():
    q = Quaternion(1, 2, 3, 4)
    assert q + q == 2 * q == q * 2 == np.float32(2) * q == q / 0.5 == Quaternion(2, 4, 6, 8)
    assert q - q == Quaternion.ZERO
    assert q * Quaternion(5, 6, 7, 8) == Quaternion(24, 48, 48, -6)
    assert_close((Z90 * X90).rotate((0, 1, 0)), (0, 0, 1))
    with pytest.raises(TypeError):
        q + 1


def test_every_form_goes_there_and_back():
    for back in (
        Quaternion.from_xyzw(np.array(Q)),
        Quaternion.from_wxyz(Q.to_wxyz()),
        Quaternion.from_axis_angle(*Q.to_axis_angle(degrees=True), degrees=True),
        Quaternion.from_rotvec(Q.to_rotvec()),
        Quaternion.from_matrix(Q.to_matrix(size=4)),
        Quaternion.from_6d(Q.to_6d()),
        Quaternion.from_euler("ZYX", Q.to_euler("ZYX")),
        Quaternion.look_at(Q.rotate((0, 0, 1)), Q.rotate((0, 1, 0))),
        Q.log().exp(),
        Q.inverse().conjugate(),
        (3 * Q).normalize(),
        X90 * X90.difference(Q),
    ):
        assert_close(back, Q, 1e-12)


def test_turning():
    start = Quaternion.IDENTITY
    for half in (
        start.slerp(X90, 0.5),
        start.nlerp(X90, 0.5),
        X90.power(0.5),
        start.rotate_towards(X90, 45, degrees=True),
        start.integrate((90, 0, 0), 0.5, degrees=True),
        Quaternion.from_two_vectors((0, 1, 0), (0, 1, 1)),
        (Z90 * X90.power(0.5)).swing_twist((1, 0, 0))[1],
    ):
        assert half.isclose(rx(45))
    assert_close([start.angle_between(X90, degrees=True), X90.dot(Z90)], [90, 0.5])


def test_is_accepted_as_an_array(lib):
    assert_close(lib.rotate([Z90, X90], (1, 2, 3)), [(-2, 1, 3), (1, -3, 2)])


def test_str():
    assert str(Z90) == "90 degrees about (0, 0, 1)"
    assert str(-2 * X90) == "90 degrees about (1, 0, 0), length 2"
    assert str(Quaternion.ZERO) == "zero quaternion"


@pytest.mark.parametrize(
    "call",
    [
        Quaternion.ZERO.inverse,
        Quaternion.ZERO.to_axis_angle,
        lambda: Quaternion.ZERO.rotate((1, 0, 0)),
        lambda: Quaternion.from_matrix(np.diag([1, 1, -1])),
        lambda: Quaternion.from_axis_angle((0, 0, 0), 1),
        lambda: Quaternion(np.nan),
        lambda: Q.slerp(gq.identity(2), 0.5),
    ],
)
def test_raises_instead_of_nan(call):
    with pytest.raises(ValueError, match=r"no answer|finite|one quaternion"):
        call()
