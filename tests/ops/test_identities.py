import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.accuracy import ORDERS
from tests.support import assert_close, assert_same_rotation

components = st.floats(-1, 1, width=32)
vectors = st.tuples(*[components] * 3).map(np.array)
rotations = (
    st.tuples(*[components] * 4)
    .filter(lambda q: np.linalg.norm(q) > 1e-3)
    .map(lambda q: np.array(q) / np.linalg.norm(q))
)


@given(q=rotations, seq=st.sampled_from(ORDERS))
def test_every_form_goes_there_and_back(lib, q, seq):
    assert_same_rotation(lib.from_matrix(lib.to_matrix(q)), q)
    assert_same_rotation(lib.from_rotvec(lib.to_rotvec(q, degrees=True), degrees=True), q)
    assert_same_rotation(lib.from_axis_angle(*lib.to_axis_angle(q)), q)
    assert_same_rotation(lib.from_6d(lib.to_6d(q)), q)
    assert_same_rotation(lib.from_euler(seq, lib.to_euler(seq, q)), q)
    assert_close(lib.exp(lib.log(q)), q)


@given(a=rotations, b=rotations, v=vectors)
def test_products_compose(lib, a, b, v):
    assert_close(lib.rotate(lib.multiply(a, b), v), lib.rotate(a, lib.rotate(b, v)))
    assert_close(lib.to_matrix(lib.multiply(a, b)), lib.to_matrix(a) @ lib.to_matrix(b))
    assert_close(lib.rotate(lib.inverse(a), lib.rotate(a, v)), v)


@given(a=rotations, b=rotations)
def test_slerp_has_a_constant_speed(lib, a, b):
    path = lib.slerp(a, b, np.linspace(0, 1, 9))
    assert_close(lib.angle_between(path[:-1], path[1:]), lib.angle_between(a, b) / 8)
    assert_same_rotation(path[[0, -1]], [a, b])
