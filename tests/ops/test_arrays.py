import numpy as np
import pytest

import gpuquat as gq
from gpuquat.ops import kernel
from tests.support import IDENTITY, assert_close, rz


@pytest.mark.parametrize(
    ("a", "b", "t"),
    [
        ((), (), ()),
        ((0,), (), (1,)),
        ((3, 0), (3, 1), ()),
        ((6, 5), (5,), (6, 1)),
        ((2, 1, 3, 1, 4), (5, 1, 2, 1), (2, 5, 1, 1, 4)),
        ((1, 1), (7,), (1,)),
    ],
)
@pytest.mark.parametrize("resident", [False, True])
def test_leading_axes_broadcast(device, a, b, t, resident):
    operands = gq.random(a, seed=1), gq.random(b, seed=2), np.random.default_rng(3).random(t)
    got = gq.slerp(*(map(device.array, operands) if resident else operands), device=device)
    assert isinstance(got, gq.GpuArray if resident else np.ndarray)
    assert (got.shape, got.dtype) == ((*np.broadcast_shapes(a, b, t), 4), np.float32)
    assert_close(got, gq.reference.slerp(*operands))


@pytest.mark.parametrize("count", [5, 20_000])
def test_any_layout_is_accepted_and_left_alone(lib, count):
    q = np.random.default_rng(0).integers(1, 9, (count, 4))
    expected = q / np.linalg.norm(q, axis=1, keepdims=True)
    misaligned = np.frombuffer(bytes(4) + q.astype("f4").tobytes(), "f4", offset=4).reshape(-1, 4)
    strided = np.repeat(q.astype("f4"), 2, axis=1)[:, ::2]
    for form in q, q.tolist(), q.astype(">f4"), np.asfortranarray(q, "f4"), misaligned, strided:
        assert_close(lib.normalize(form), expected)
        assert np.array_equal(form, q)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (
            lambda m: m.rotate((0, 0, 1), (1, 0, 0)),
            ValueError,
            r"q must .* \(\.\.\., 4\), got \(3,\)",
        ),
        (lambda m: m.from_matrix(np.eye(2)), ValueError, r"\(\.\.\., 3, 3\) or \(\.\.\., 4, 4\)"),
        (lambda m: m.multiply(np.ones((2, 4)), np.ones((3, 4))), ValueError, r"a \(2,\), b \(3,\)"),
        (lambda m: m.norm([[1, 2, 3, 4], [1]]), ValueError, "unequal length"),
        (lambda m: m.norm("1234"), TypeError, "real numbers, got str"),
        (lambda m: m.norm(None), TypeError, "real numbers, got NoneType"),
        (lambda m: m.norm([1j, 0, 0, 0]), TypeError, "complex"),
        (lambda m: m.to_euler("xxy", IDENTITY), ValueError, "got 'xxy'"),
        (lambda m: m.to_euler("xYz", IDENTITY), ValueError, "got 'xYz'"),
        (lambda m: m.to_matrix(IDENTITY, size=5), ValueError, "3 or 4, got 5"),
        (lambda m: m.to_rotvec(IDENTITY, degrees="no"), TypeError, "True or False"),
        (lambda m: m.integrate(IDENTITY, (0, 0, 1), 1, frame="x"), ValueError, "'world' or 'body'"),
        (lambda m: m.random(-1), ValueError, "negative"),
    ],
)
def test_bad_arguments_are_named(lib, call, error, words):
    with pytest.raises(error, match=words):
        call(lib)


@pytest.mark.parametrize("count", [3, 20_000])
def test_out_may_be_anywhere_even_an_operand(device, count):
    q = gq.random(count, seed=0)
    expected = gq.reference.multiply(q, q[::-1])
    for out in np.empty_like(q), np.empty((4, count), "f4").T, device.array(q):
        assert gq.multiply(q, q[::-1], device=device, out=out) is out
        assert_close(out, expected)
    resident = device.array(q)
    assert_close(gq.multiply(resident, q[::-1], out=resident), expected)
    assert_close(gq.multiply(q, q[::-1], device=device, out=q), expected)


def test_out_for_several_results(device):
    out = device.array(np.zeros(3)), np.zeros((), "f4")
    gq.to_axis_angle(rz(90), out=out)
    assert_close([*out[0].numpy(), out[1]], [0, 0, 1, np.pi / 2])


@pytest.mark.parametrize(
    ("out", "error"),
    [
        (np.empty(3, "f4"), ValueError),
        (np.empty(4), TypeError),
        (np.broadcast_to(np.float32(0), 4), ValueError),
    ],
)
def test_a_wrong_out_is_refused(gpu, out, error):
    with pytest.raises(error, match="out"):
        gq.normalize(IDENTITY, device=gpu, out=out)


def test_host_arrays_go_in_pieces(device, monkeypatch):
    monkeypatch.setattr(kernel, "_PIECE_ROWS", 10)
    q, v = gq.random((3, 1, 23), seed=0), gq.random((2, 23), seed=1)[..., :3]
    assert_close(gq.rotate(q, v, device=device), gq.reference.rotate(q, v))


def test_random_is_seeded_and_uniform():
    q = gq.random(100_000, seed=7)
    assert np.array_equal(q, gq.random(100_000, seed=7))
    # The share of uniform rotations that turn by less than an angle is (angle - sin angle) / pi.
    angles = np.sort(gq.reference.angle_between(q, gq.identity()))
    assert_close((angles - np.sin(angles)) / np.pi, np.linspace(0, 1, len(q)), 0.01)
