"""Windows resets a card after two seconds on one submission, so each one's work is bounded."""

import moderngl
import numpy as np
import pytest

import gpuquat as gq
from gpuquat.gl import context_of
from tests.support import assert_close

ROBOT = gq.demo_character(low_poly=True)
BUDGET = 200_000


@pytest.fixture(params=["compute", "vertex"])
def card(request, monkeypatch):
    """A device with a small budget, and the invocations in each submission as GL was given them."""
    with gq.Device(stage=request.param) as device:
        context, submissions = context_of(device), [0]
        vars(context.traits).update(max_work=BUDGET, light_tasks=1, software=False)

        def count(owner, name, invocations):
            call = getattr(owner, name)

            def counted(*given):
                submissions[-1] += invocations(*given)
                return call(*given)

            monkeypatch.setattr(owner, name, counted)

        count(moderngl.ComputeShader, "run", lambda _, groups: 64 * groups)
        count(context.gl, "DrawArrays", lambda *given: given[2])
        count(context.gl, "DrawArraysInstanced", lambda *given: given[2] * given[3])
        count(context.gl, "DrawElementsInstanced", lambda *given: given[1] * given[4])
        context.gl.Flush = lambda: submissions.append(0)
        yield device, submissions


def test_many_rows(card):
    device, submissions = card
    q = gq.random(100_000, seed=0)
    assert_close(gq.normalize(device.array(2 * q)), q)
    assert max(submissions) < sum(submissions) / 3


def test_many_small_calls(card):
    device, submissions = card
    q = device.array(gq.random(1000, seed=0))
    for _ in range(100):
        gq.normalize(q)
    assert max(submissions) < sum(submissions) / 3


def test_vertices_with_many_influences(card):
    device, submissions = card
    rng, influences = np.random.default_rng(0), 200
    joints = np.tile(np.arange(influences), (3000, 1))
    transforms = gq.reference.compose(rng.random((influences, 3)), gq.identity())
    rig = rng.random((3000, 3)), joints, rng.random(joints.shape), transforms
    assert_close(gq.skin(*rig, device=device), gq.reference.skin(*rig), 2e-5)
    assert max(submissions) * 3 * influences <= 2 * BUDGET


def test_a_crowd_is_drawn_in_pieces_that_join_up(card, gpu):
    device, submissions = card

    def crowd(device):
        renderer = gq.Renderer(ROBOT, size=(96, 48), samples=1, device=device)
        places = gq.reference.compose(np.outer(np.arange(8), (1, 0, 0)), gq.identity())
        frames = renderer.animator.blend([gq.Layer(0, 0)], transforms=places, vertices=False)
        return renderer.render(frames, style=gq.Style(skeleton=True)).color

    pieces = crowd(device)
    assert max(submissions) * 10 <= 2 * BUDGET < sum(submissions) * 10
    assert np.array_equal(pieces, crowd(gpu))
