import dataclasses

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import Layer, gl
from gpuquat.gl.memory import Memory
from tests.support import IDENTITY, assert_close, assert_same_rotation, rx, ry, rz
from tests.support.gltf import BENT_ARM, arm, everything

ROBOT = gq.demo_character(low_poly=True)


def rig(lib):
    """Clips 1 to 3 turn both joints, and also move, scale and morph."""
    gltf = arm()
    gltf["meshes"][0]["primitives"][0]["targets"] = [
        {"POSITION": gltf.accessor([[0, 0, 0], [0, 0, 1], [0, 0, 1]])}
    ]
    for n, turn in enumerate([rx(20), -rx(140), ry(60)], start=1):
        gltf.clip(
            *((joint, "rotation", [0], [turn]) for joint in (0, 1)),
            (0, "translation", [0, 1], [[0, n, 0], [0, 2 * n, 0]]),
            (0, "scale", [0, 1], [[2] * 3, [4] * 3]),
            (2, "weights", [0, 1], [n / 10, n / 5]),
        )
    return lib.Animator(gltf.load())


def sample(animator, *layers):
    return gq.Pose(
        **{name: np.asarray(field) for name, field in vars(animator.sample(layers)).items()}
    )


def test_a_cross_fade_is_slerp_the_short_way(lib):
    animator = rig(lib)
    fade = np.array([0, 0.25, 1])
    pose = sample(animator, Layer(1, weight=3 * (1 - fade)), Layer(2, weight=3 * fade))
    assert_same_rotation(pose.rotations[:, 0], [rx(20), rx(50), rx(140)])
    assert_close(pose.translations[:, 0, 1], 1 + fade)
    assert_close(pose.morph_weights[:, 0], (1 + fade) / 10)


def test_the_order_of_layers_does_not_matter(lib):
    animator = rig(lib)
    layers = [Layer(1, weight=0.2), Layer(2, weight=0.5), Layer(3, weight=0.3)]
    assert_same_rotation(
        sample(animator, *layers).rotations, sample(animator, *layers[::-1]).rotations
    )


def test_no_weight_shows_the_rest_pose(lib):
    animator = rig(lib)
    for layers in [], [Layer(1, weight=0)], [Layer(1, weight=0), Layer(2, mask=[0, 0])]:
        assert_close(animator.blend(layers).positions, animator.model.positions)


def test_masks(lib):
    animator = rig(lib)
    below = animator.model.mask("elbow")
    pose = sample(animator, Layer(1, mask=1 - below), Layer(3, mask="elbow"))
    assert_same_rotation(pose.rotations, [rx(20), ry(60)])
    assert_close(pose.morph_weights, 0.3)
    assert_same_rotation(sample(animator, Layer(1, mask=["shoulder"])).rotations, rx(20))
    only_shoulder = animator.model.mask("shoulder", subtree=False)
    assert_same_rotation(
        sample(animator, Layer(1, mask=only_shoulder)).rotations, [rx(20), IDENTITY]
    )


def test_additive_layers(lib):
    animator = rig(lib)
    pose = sample(
        animator,
        Layer(0, 1, additive=True, weight=0.5),
        Layer(1),
        Layer(2, 1, additive=True, weight=0.5),
    )
    assert_same_rotation(pose.rotations, [rx(20), gq.reference.multiply(rx(20), rz(45))])
    assert_close(
        [pose.translations[0, 0, 1], pose.scales[0, 0, 0], pose.morph_weights[0, 0]], [2, 3, 0.2]
    )
    assert_same_rotation(sample(animator, Layer(1), Layer(1, additive="rest")).rotations, rx(40))


def test_the_callers_own_poses(lib):
    animator = rig(lib)
    frames = animator.pose(gq.Pose(rotations=[[IDENTITY, 2 * rz(90)], [IDENTITY, IDENTITY]]))
    assert_close(frames.positions, [BENT_ARM, animator.model.positions])
    raised = animator.skin(np.asarray(frames.joint_transforms)[0], [[0], [1]])
    assert_close(np.asarray(raised.positions)[:, 2], [(1, 1, 0), (1, 1, 1)])
    edited = dataclasses.replace(animator.sample([Layer("Bend", 1)]), scales=np.full((2, 3), 0.5))
    assert_close(np.asarray(animator.joint_transforms(edited))[0, 1, :3, 3], (0.5, 0, 0))
    assert animator.blend([Layer(0)], vertices=False).positions is None


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (
            lambda a: a.blend([Layer(0, [0, 1]), Layer(0, [0, 1, 2])]),
            r"layers\[0\].time \(2,\).*layers\[1\].time \(3,\)",
        ),
        (lambda a: a.blend([Layer(0, weight=-1)]), "weight must not be negative"),
        (lambda a: a.blend([Layer(np.array([0, 9]))]), "no clip 9"),
        (lambda a: a.blend([Layer(0, mask="knee")]), "no joint 'knee'"),
        (lambda a: a.blend([Layer(0, mask=[1, 1, 1])]), "2 finite numbers"),
        (lambda a: a.evaluate(0, [[0]]), r"shape \(N,\)"),
        (
            lambda a: a.pose(gq.Pose(rotations=np.ones((3, 4)))),
            r"\(2, 4\) or \(N, 2, 4\), got \(3, 4\)",
        ),
    ],
)
def test_bad_layers_are_named(lib, use, words):
    animator = rig(lib)
    with pytest.raises(ValueError, match=words):
        use(animator)


def crowd(model, count, only=slice(None)):
    rng = np.random.default_rng(0)

    def layer(**options):
        clip, time, weight = (
            rng.integers(0, len(model.clips), count),
            rng.uniform(0, 5, count),
            rng.random(count),
        )
        return Layer(clip[only], time[only], weight=weight[only], loop=True, **options)

    layers = [layer(), layer(), layer(mask=model.joint_names[1]), layer(additive=True)]
    return layers, gq.reference.compose(rng.uniform(-1, 1, (count, 3)), gq.random(count, seed=0))[
        only
    ]


@pytest.mark.parametrize("model", [ROBOT, everything().load()])
@pytest.mark.parametrize("method", ["lbs", "dqs"])
def test_an_instance_of_a_crowd_equals_the_character_alone(device, model, method):
    def play(animator, only):
        layers, places = crowd(model, 21, only)
        return np.asarray(animator.blend(layers, transforms=places, method=method).positions)

    animator = gq.Animator(model, device=device)
    together = play(animator, slice(None))
    for instance in 0, 13, 20:
        assert_close(together[instance], play(animator, instance)[0], 0)
    truth = play(gq.reference.Animator(model), slice(None))
    assert_close(together, truth, 2e-6 * np.ptp(truth))


def test_a_crowd_costs_no_more_dispatches_and_uploads_only_its_parameters(device, monkeypatch):
    animator, run, write = gq.Animator(ROBOT, device=device), gl.run, Memory.write

    def cost(count):
        layers, places = crowd(ROBOT, count)
        animator.blend(layers, transforms=places)
        dispatches, uploads = [], []
        with monkeypatch.context() as patch:
            patch.setattr(gl, "run", lambda *a, **k: (dispatches.append(1), run(*a, **k)))
            patch.setattr(Memory, "write", lambda *a: (uploads.append(a[2].nbytes), write(*a)))
            patch.setattr(Memory, "read", lambda *a: pytest.fail("read back"))
            animator.blend(layers, transforms=places)
        return len(dispatches), sum(uploads) / count

    is_swept = device.is_software and device.stage == "compute"
    assert cost(2) == cost(200) == (4 if is_swept else 5, 5 * 16 + 64)
