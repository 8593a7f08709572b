import numpy as np
import pytest

import gpuquat as gq
from gpuquat import reference as ref
from gpuquat.gl.kernel import Launch
from tests.support import assert_close, rz

A, B, C = gq.random((3, 50), seed=0)
T, V = np.linspace(0, 1, 50), C[:, :3]


@gq.fuse
def chain(a, b, c, t, v):
    return gq.rotate(gq.multiply(gq.slerp(a, b, t), c), v)


@pytest.fixture
def dispatches(monkeypatch):
    """The number of inputs and outputs of each kernel that is run."""
    seen, run = [], Launch.__call__

    def spy(launch, inputs, outputs, uniforms):
        seen.append((len(inputs), len(outputs)))
        run(launch, inputs, outputs, uniforms)

    monkeypatch.setattr(Launch, "__call__", spy)
    return seen


def test_a_chain_is_one_kernel(device, dispatches):
    expected = ref.rotate(ref.multiply(ref.slerp(A, B, T), C), V)
    assert_close(chain(A, B, C, T, v=V, device=device), expected)
    assert dispatches == [(5, 1)]
    out = device.array(V)
    assert chain(device.array(A), B, C, T, V, out=out) is out
    assert_close(out, expected)


def test_several_results_constants_and_options(device, dispatches):
    def describe(m, q, t, seq):
        turned = m.multiply(rz(90), m.power(q, 1 - t))
        axis, angle = m.to_axis_angle(turned)
        return m.to_euler(seq, turned), axis, angle, m.to_matrix(q, size=4), m.isclose(q, q), turned

    fused = gq.fuse(lambda *arguments: describe(gq, *arguments))
    results = fused(A, 0.25, "ZYX", device=device)
    for got, expected in zip(results, describe(ref, A, 0.25, "ZYX"), strict=True):
        assert_close(got, expected)
    assert dispatches == [(1, 6)]


def test_results_keep_their_own_shapes_and_nan_rows(device):
    fused = gq.fuse(lambda a, b: (gq.normalize(a), gq.multiply(a, b), gq.conjugate(b)))
    unit, product, conjugate = fused([np.nan, 0, 0, 1], B, device=device)
    assert (unit.shape, product.shape) == ((4,), (50, 4))
    assert np.isnan(product).all()
    assert_close(conjugate, ref.conjugate(B))


def test_fused_functions_nest(device, dispatches):
    outer = gq.fuse(lambda a, v: gq.rotate(a, chain(a, a, a, 0.5, v)))
    assert_close(outer(A, V, device=device), ref.rotate(ref.power(A, 3), V))
    assert dispatches == [(2, 1)]


def test_fusing_without_gl(monkeypatch):
    monkeypatch.setenv("GPUQUAT_DEVICE", "cpu")
    assert_close(chain(A, A, A, T, V), ref.rotate(ref.multiply(A, A), V))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda q: gq.normalize(q + q), "operator"),
        (lambda q: gq.normalize(np.sin(q)), "NumPy"),
        (lambda q: gq.mean(q), "not element-wise"),
        (lambda q: gq.normalize(q[0]), "indexed"),
        (lambda q: q if gq.isclose(q, q) else None, "branched"),
        (lambda q: q.sum(), r"\.sum"),
        (lambda q: q, "one of its arguments"),
        (lambda q: None, "NoneType"),
        (lambda q: gq.normalize(q, out=A), "out="),
        (lambda q: gq.from_rotvec(gq.to_matrix(q)), "regroup"),
    ],
)
def test_what_cannot_be_fused_says_why(gpu, function, words):
    with pytest.raises(TypeError, match=f"cannot fuse.*{words}"):
        gq.fuse(function)(A, device=gpu)
    assert isinstance(gq.normalize(A, device=gpu), np.ndarray)
