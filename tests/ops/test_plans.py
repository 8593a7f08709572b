"""A call that replays a plan acts as the first one did."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import gl
from gpuquat._arrays import result_limit
from gpuquat.gl import context
from gpuquat.signatures.declaration import Declaration
from tests.support import assert_close

A, B = gq.random((2, 6), seed=0)


def test_shapes_are_checked_once_and_values_are_new_each_time(device, monkeypatch):
    truths = [gq.reference.slerp(A[n], B, n / 5) for n in range(6)]
    gq.slerp(B[0], A, 0.1, device=device)
    monkeypatch.setattr(Declaration, "check", lambda *_: pytest.fail("checked again"))
    for n, truth in enumerate(truths):
        assert_close(gq.slerp(A[n], B, n / 5, device=device), truth)


def test_plans_that_share_a_program_keep_their_own_sizes(device):
    for rows in 2, 6, 2, 3, 6:
        got = gq.multiply(A[:rows, None], B[:2], device=device)
        assert_close(got, gq.reference.multiply(A[:rows, None], B[:2]))


def test_a_plan_excuses_no_later_call(gpu):
    gq.slerp(A, B, 0.5, shortest=True, device=gpu)
    for shortest in 1, [True]:
        with pytest.raises(TypeError, match="shortest must be True or False"):
            gq.slerp(A, B, 0.5, shortest=shortest, device=gpu)
    with pytest.raises(TypeError, match="b must hold real numbers"):
        gq.slerp(A, B.astype(complex), 0.5, device=gpu)
    token = result_limit.set(10)
    with pytest.raises(gq.LimitError):
        gq.slerp(A, B, 0.5, device=gpu)
    result_limit.reset(token)


def test_a_single_item_too_large_for_float32_has_no_answer(gpu):
    assert np.isnan(gq.conjugate([1e300, 0, 0, 1], device=gpu)).all()


def test_plans_are_bounded(gpu, monkeypatch):
    monkeypatch.setattr(context, "_MOST_PLANS", 3)
    for rows in [*range(2, 7)] * 2:
        assert_close(gq.norm(A[:rows], device=gpu), 1)
    assert len(gl.context_of(gpu).plans) == 3
