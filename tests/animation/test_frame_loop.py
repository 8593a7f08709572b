"""`out=`, and a frame loop that does none of the things that are slow on a card."""

import dataclasses
from collections import Counter

import moderngl
import numpy as np
import pytest

import gpuquat as gq
from gpuquat import gl
from tests.support import assert_close
from tests.support.kernels import force_bundles
from tests.support.rigs import demo

LEG = "LeftUpLeg", "LeftLeg", "LeftFoot"
ARM = "LeftArm", "LeftForeArm", "LeftHand"
# The GL calls that make an object or its storage, compile, or wait for the device.
RAW_CALLS = "GenBuffers", "BufferData", "GenTextures", "GenVertexArrays", "GetBufferSubData"
MODERNGL_CALLS = {
    moderngl.Context: [
        *("buffer", "texture", "depth_texture", "renderbuffer", "depth_renderbuffer"),
        *("framebuffer", "vertex_array", "program", "compute_shader", "finish"),
    ],
    moderngl.Buffer: ["read", "read_into", "orphan"],
    moderngl.Framebuffer: ["read", "read_into"],
    moderngl.Texture: ["read", "read_into"],
}


def count_slow_calls(monkeypatch, device):
    counts = Counter()

    def watch(owner, name):
        call = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: counts.update([name]) or call(*a, **k))

    for owner, names in {gl.context_of(device).gl: RAW_CALLS, **MODERNGL_CALLS}.items():
        for name in names:
            watch(owner, name)
    return counts


def layers(count, time):
    """The robot blinks now and then, so its morph weights come and go."""
    times = time + np.arange(count) / 1000
    return [
        gq.Layer("Idle", times, loop=True),
        gq.Layer("Walk", times, weight=time, mask="LeftUpLeg", loop=True),
    ]


@pytest.mark.parametrize("count", [1, 3000])
def test_a_steady_loop_neither_allocates_nor_compiles_nor_reads_back(device, monkeypatch, count):
    """The large crowd is only posed. Its arguments are large enough to be pinned."""
    renderer = gq.Renderer(demo(), size=(16, 16), device=device)
    animator, is_drawn = renderer.animator, count == 1
    springs = gq.Springs(animator, [gq.SpringChain(["RightArm", "RightForeArm", "RightHand"])])
    transforms = np.tile(np.eye(4, dtype="f4"), (count, 1, 1))
    options = {"transforms": transforms, "vertices": is_drawn, "normals": True, "tangents": True}

    def frame(time, blended=None, posed=None, palette=None):
        blended = animator.blend(layers(count, time), out=blended, **options)
        pose = animator.two_bone_ik(animator.sample(layers(count, time)), LEG, (0.1, time, 0.2))
        pose = animator.aim_ik(pose, "Head", (time, 2, 3), transforms=transforms)
        pose = animator.chain_ik(pose, ARM, (0.3, time, 0.3))
        animator.fit_positions(LEG, [(0.1, 0.9, 0), (0.1, 0.5, time), (0.1, 0.1, 0)])
        posed = animator.pose(springs.step(pose, 1 / 60), out=posed, **options)
        palette = animator.palette(posed.joint_transforms, out=palette)
        if is_drawn:
            renderer.draw(screen, posed, camera=gq.Camera((0, 1, 0), distance=4))
        for array in *vars(blended).values(), *vars(posed).values(), palette:
            assert array is None or array.buffer
        return blended, posed, palette

    with device.current() as ctx:
        screen, results = ctx.simple_framebuffer((16, 16)), ()
        for _ in range(3):
            results = frame(0.0, *results)
        counts = count_slow_calls(monkeypatch, device)
        for time in 0.3, 0.6, 0.9:
            results = frame(time, *results)
        assert counts == {}
        frame(1.0)[0].joint_transforms.numpy()  # The counters work.
        assert counts["BufferData"]
        assert counts["read_into"] + counts["GetBufferSubData"]
        screen.release()


def test_nor_does_a_loop_that_skins_in_bundles(gpu, monkeypatch):
    runs, animator = force_bundles(monkeypatch), gq.Animator(demo(), device=gpu)
    weights = gpu.array(np.zeros((9, len(demo().morph_names))))
    blended = skinned = None
    for time in 0.0, 0.0, 0.0, 0.5, 1.0:
        if time == 0.5:
            counts = count_slow_calls(monkeypatch, gpu)
        weights.write(time)
        blended = animator.blend(layers(9, time), out=blended)
        skinned = animator.skin(blended.joint_transforms, weights, out=skinned)
    assert counts == {}
    assert len(runs) == 10
    truth = gq.reference.Animator(demo()).skin(blended.joint_transforms, weights)
    assert_close(skinned.positions, truth.positions)


CALLS = {
    "evaluate": lambda animator, time, **out: animator.evaluate("Idle", [time, 2], **out),
    "blend": lambda animator, time, **out: animator.blend(layers(2, time), **out),
    "pose": lambda animator, time, **out: animator.pose(animator.sample(layers(2, time)), **out),
    "shared morphs": lambda animator, time, **out: animator.pose(
        dataclasses.replace(animator.sample(layers(1, time)), scales=np.full((2, 18, 3), 0.9)),
        **out,
    ),
    "placed": lambda animator, time, **out: animator.blend(
        layers(1, time), transforms=np.tile(np.eye(4), (2, 1, 1)), **out
    ),
    "skin": lambda animator, time, **out: animator.skin(
        animator.joint_transforms(animator.sample(layers(2, time))), **out
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_out_gets_the_results_in_its_own_arrays(lib, name):
    animator, call = lib.Animator(demo()), CALLS[name]
    for first in call, CALLS["blend"]:
        frames = first(animator, 0.1, normals=True)
        arrays = vars(frames).copy()
        assert call(animator, 0.7, normals=True, out=frames) is frames
        for field, truth in vars(call(gq.reference.Animator(demo()), 0.7, normals=True)).items():
            assert getattr(frames, field) is arrays[field]
            if truth is not None:
                assert_close(arrays[field], truth)


def test_out_never_overwrites_an_earlier_argument(lib):
    animator = lib.Animator(demo())
    pose = animator.sample(layers(1, 0.2))
    world, other = animator.joint_transforms(pose), np.ones((1, len(demo().morph_names)))
    before = np.array(world), np.array(pose.morph_weights)
    for frames in animator.skin(world, pose.morph_weights), animator.pose(pose):
        animator.skin(animator.joint_transforms(gq.Pose()), other, out=frames)
    assert np.array_equal(world, before[0])
    assert np.array_equal(pose.morph_weights, before[1])


def test_out_may_hold_numpy_arrays(gpu):
    frames = gq.animate(demo(), "Walk", 0.1, device=gpu)
    gq.Animator(demo(), device=gpu).evaluate("Run", 0.3, out=frames)
    assert_close(frames.positions, gq.reference.animate(demo(), "Run", 0.3).positions)


def test_an_unsuitable_out_is_refused_and_left_as_it_was(lib):
    animator = lib.Animator(demo())
    frames = animator.evaluate("Walk", 0.1, normals=True)
    before = np.array(frames.joint_transforms)
    halves = dataclasses.replace(frames, normals=np.zeros(frames.normals.shape, "f2"))
    for options, error, words in [
        ({"normals": False}, ValueError, "out has normals, which this call does not ask for"),
        ({"tangents": True}, ValueError, "out has no tangents"),
        ({"times": [0, 1]}, ValueError, r"out.joint_transforms must have shape \(2, 18, 4, 4\)"),
        ({"out": frames.positions}, TypeError, "out must be a gpuquat.Frames"),
        ({"out": halves}, TypeError, "out must be of float"),
        ({"out": dataclasses.replace(frames, normals=frames.positions)}, ValueError, "different"),
    ]:
        with pytest.raises(error, match=words):
            animator.evaluate("Run", **{"normals": True, "out": frames} | options)
    assert np.array_equal(frames.joint_transforms, before)
