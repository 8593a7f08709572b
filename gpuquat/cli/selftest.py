"""What `gpuquat doctor` tries on a device: every kernel and every pass, against known answers."""

import dataclasses
import functools
import io
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

import gpuquat as gq
from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat.gl import context_of
from gpuquat.playback.player import Player
from gpuquat.rig import Channel, Clip, Correctives, Method, Model, Pose, rig_of, with_rig
from gpuquat.rig.dynamics import Constraint, Dynamics

# What a device gave, and what it should have.
Pairs = Iterator[tuple[ArrayLike, ArrayLike]]

# The bounds that the test suite holds the shaders to: for one function of unit inputs, for a chain
# of them or a model's size, and for `gq_sincos` alone.
_SINGLE, _CHAINED, _SINCOS = 2e-6, 2e-5, 4e-7
_ROWS = 1000


class Check(NamedTuple):
    name: str
    bound: float
    pairs: Callable[[gq.Device], Pairs]
    draws: bool = False  # Drawing is the same in either stage.

    def error(self, device: gq.Device) -> float:
        """The worst difference; infinite where only one side is NaN."""
        worst = 0.0
        for pair in self.pairs(device):
            got, truth = (np.asarray(side, np.float64) for side in pair)
            gaps = np.where(np.isnan(got) & np.isnan(truth), 0, abs(got - truth))
            worst = max(worst, np.where(np.isnan(gaps), np.inf, gaps).max())
        return float(worst)


def _both(device: gq.Device, name: str, *arguments: object, **options: object) -> Pairs:
    got = getattr(gq, name)(*arguments, device=device, **options)
    truth = getattr(reference, name)(*arguments, **options)
    yield from zip(got, truth, strict=True) if isinstance(got, tuple) else [(got, truth)]


def _numbers(*shape: int, seed: int = 0) -> Floats:
    """From -1 to 1, and exact in float32, so that only the arithmetic differs."""
    return np.random.default_rng(seed).integers(-1024, 1024, shape) / 1024


def _rotations(device: gq.Device) -> Pairs:
    a, b = gq.random((2, _ROWS), seed=0)
    yield from _both(device, "slerp", a, b, 0.3)
    yield from _both(device, "to_axis_angle", a)
    yield gq.conjugate(array := device.array(a), out=array), reference.conjugate(a)
    yield device.array(b)[::-3, 1:], b[::-3, 1:]


def _fused(device: gq.Device) -> Pairs:
    def chain(lib: ModuleType, q: object, v: object) -> ArrayLike:
        same = lib.from_euler("ZYX", lib.to_euler("ZYX", lib.from_matrix(lib.to_matrix(q))))
        matrix: ArrayLike = lib.to_matrix(lib.multiply(lib.exp(lib.log(same)), lib.from_rotvec(v)))
        return matrix

    q, v = gq.random(_ROWS, seed=0), _numbers(_ROWS, 3)
    yield gq.fuse(lambda q, v: chain(gq, q, v))(q, v, device=device), chain(reference, q, v)


def _large_angles(device: gq.Device) -> Pairs:
    yield from _both(device, "from_axis_angle", (0, 0, 1), _numbers(_ROWS) * 4096)


def _bad_rows(device: gq.Device) -> Pairs:
    q = np.array([[0, 0, 0, 1], [np.nan, 0, 0, 1], [0, np.inf, 0, 1], [0, 0, 0, 0], [0, 1, 0, 0]])
    yield from _both(device, "slerp", q, gq.random(5, seed=0), 0.3)
    yield from _both(device, "rotate", q, _numbers(5, 3))


def _three_floats(device: gq.Device) -> Pairs:
    """Enough rows to be lent to a driver, and to be split by one."""
    yield from _both(device, "rotate", gq.random(20_001, seed=0), _numbers(20_001, 3))


def _long_inputs(device: gq.Device) -> Pairs:
    """As if they were more than a buffer texture holds."""
    traits = context_of(device).traits
    most, traits.max_texels = traits.max_texels, 16
    try:
        yield from _both(device, "rotate", gq.random(17_001, seed=0), _numbers(17_001, 3))
    finally:
        traits.max_texels = most


def _sequences(device: gq.Device) -> Pairs:
    times, spins = np.arange(300) / 64, _numbers(300, 3)
    track = reference.integrate_samples(gq.identity(), spins, times)
    yield from _both(device, "integrate_samples", gq.identity(), spins, times)
    yield from _both(device, "unflip", track * np.where(spins[:, :1] < 0, -1, 1))
    yield from _both(device, "mean", track)
    yield from _both(device, "smooth", times, track)
    yield from _both(device, "resample", times, track, times[:-1] + 0.003, smooth=True)


def _fits(device: gq.Device) -> Pairs:
    points, q = _numbers(40, 3), reference.from_rotvec(_numbers(6, 3) / 2)
    moved = reference.rotate(q[:, None], points) + _numbers(6, 40, 3, seed=1) / 16
    yield from _both(device, "fit_transform", points, moved, scale=True)
    motions = reference.dual.from_rotation_translation(q, points[:6])
    yield gq.dual.blend(motions, device=device), reference.dual.blend(motions)


def _late_keys(device: gq.Device) -> Pairs:
    """Keys a day in, where float32 alone cannot tell times 4 ms apart."""
    times = 86_400 + np.arange(8) / 10
    keys = _numbers(8, 3, 3)
    slide = Channel(0, "translation", times, keys[:, 1])
    curve = Channel(1, "translation", times, keys, "CUBICSPLINE")
    model = Model(rig_of(_robot()), (Clip("late", times[-1], (slide, curve)),), ("",), np.zeros(1))
    layers = [gq.Layer(0, times + 0.037)]
    got, truth = (animator.sample(layers) for animator in _animators(device, model))
    yield got.translations, truth.translations


def _animation(device: gq.Device) -> Pairs:
    times = np.linspace(0, 2, 5)
    layers = [gq.Layer("Walk", times, loop=True), gq.Layer("Wave", times, weight=0.5)]
    placements = reference.compose(_numbers(5, 3) / 4, gq.random(5, seed=0))

    def joints(animator: gq.Animator | reference.Animator) -> ArrayLike:
        pose = animator.aim_ik(animator.sample(layers), "Head", (1, 2, 3))
        leg = "LeftUpLeg", "LeftLeg", "LeftFoot"
        pose = animator.two_bone_ik(pose, leg, (0.2, 0.4, 0.2), pole=(0, 1, 3))
        return animator.joint_transforms(pose, transforms=placements)

    got, truth = _animators(device, _robot())
    yield joints(got), joints(truth)


def _chain_ik(device: gq.Device) -> Pairs:
    """Whether a hand gets to targets that it can reach."""
    chain, animator = (
        ("Chest", "LeftArm", "LeftForeArm", "LeftHand"),
        gq.Animator(_robot(), device=device),
    )
    targets = _numbers(16, 3) / 10 + (0.4, 1.1, 0.3)
    world = np.asarray(
        animator.joint_transforms(animator.chain_ik(Pose(), chain, targets, (0.2, 2, 2.6)))
    )
    yield world[:, _robot().joint_index(chain[-1]), :3, 3], targets


def _springs(device: gq.Device) -> Pairs:
    """Each kind of constraint, and springs on a center and on each kind of collider."""
    robot = gq.demo_character(low_poly=True, springs=True)
    at, axis = robot.joint_index, np.array([1.0, 0, 0])
    constraints = (
        Constraint(at("LeftHand"), "roll", at("LeftArm"), axis, 0.5),
        Constraint(at("Neck"), "rotation", at("LeftLeg"), axis, 0.3),
        Constraint(at("RightHand"), "aim", at("Head"), axis, 1),
    )
    model = with_rig(robot, dataclasses.replace(rig_of(robot), dynamics=Dynamics((), constraints)))
    colliders = (
        gq.SpringCollider(None, offset=(0, 0.65, 0), normal=(0, 1, 0)),
        gq.SpringCollider("Hips", 0.1, offset=(0.08, 0, -0.3), tail=(0.08, 0.3, -0.3)),
        gq.SpringCollider("Hips", 0.6, inside=True),
    )
    chains = (
        gq.SpringChain("Tail1", gravity=1, colliders=colliders),
        gq.SpringChain("Antenna", center="Hips"),
    )

    def swung(animator: Player[Any]) -> ArrayLike:
        springs = gq.Springs(animator, chains)
        for step in range(8):
            pose = springs.step(
                animator.sample([gq.Layer("Run", np.arange(3) / 7 + step / 60)]), 1 / 60
            )
        return np.asarray(animator.joint_transforms(pose))

    got, truth = _animators(device, model)
    yield swung(got), swung(truth)


def _positions(device: gq.Device) -> Pairs:
    """A walk's knees straighten, and one elbow is unseen."""
    robot = _robot()
    points = reference.animate(robot, "Walk", np.linspace(0, 1, 40)).joint_transforms[..., :3, 3]
    weights = np.where(np.array(robot.joint_names) == "LeftForeArm", 0, 1.0)
    got, truth = (
        animator.joint_transforms(animator.fit_positions(robot.joint_names, points, weights))
        for animator in _animators(device, robot)
    )
    yield got, truth


def _mixed_skinning(device: gq.Device) -> Pairs:
    robot = _robot()
    mixed = gq.Model.from_arrays(
        robot.joint_names,
        robot.joint_parents,
        robot.rest_pose,
        dqs_weights=np.linspace(0, 1, len(robot.positions)),
        **{name: getattr(robot, name) for name in ("positions", "faces", "influences", "weights")},
    )
    pose = reference.Animator(robot).sample([gq.Layer("Wave", np.linspace(0, 2, 3))])
    got, truth = (
        animator.pose(Pose(rotations=pose.rotations), normals=True, tangents=True)
        for animator in _animators(device, mixed)
    )
    for name in "positions", "normals", "tangents":
        yield getattr(got, name), getattr(truth, name)


def _skinning(device: gq.Device) -> Pairs:
    """Few poses and many take different kernels."""
    methods: tuple[Method, ...] = "lbs", "dqs"
    for method in methods:
        for frames, normals in (3, True), (384, False):
            play = _robot(), "Wave", np.linspace(0, 2, frames)
            played = gq.animate(*play, method=method, normals=normals, device=device)
            some = np.s_[:: frames // 3]
            exact = reference.animate(*play[:2], play[2][some], method=method, normals=normals)
            yield np.asarray(played.positions)[some], exact.positions
            if normals:
                yield played.normals, exact.normals


def _body(device: gq.Device) -> Pairs:
    robot = _robot()
    deltas = (_numbers(9, *robot.positions.shape) / 64).astype(np.float32)
    correctives = Correctives(np.array([1]), deltas, np.zeros((0, len(robot.joint_names), 3)))
    body = with_rig(robot, dataclasses.replace(rig_of(robot), correctives=correctives))
    play = body, "Run", np.linspace(0, 1, 3)
    yield gq.animate(*play, device=device).positions, reference.animate(*play).positions


def _own_rig(device: gq.Device) -> Pairs:
    robot = _robot()
    for method, poses in ("lbs", 1), ("dqs", 64):
        transforms = reference.compose(
            _numbers(poses, 18, 3), reference.from_rotvec(_numbers(18, 3) / 2)
        )
        rig = robot.positions, robot.influences, robot.weights, transforms
        yield from _both(device, "skin", *rig, method=method)


def _silhouette(device: gq.Device) -> Pairs:
    """In pixels: where the drawn robot ends, and where its vertices do."""
    side, camera = 128, gq.Camera((0, 1, 0), distance=4.5).orbit(30, 10)
    renderer = gq.Renderer(_robot(), size=(side, side), device=device)
    rows, columns = np.nonzero(renderer.render("Run", 0.2, camera=camera, mask=True).mask)
    points = reference.animate(_robot(), "Run", 0.2).positions[0]
    matrix = camera.projection_matrix(1) @ camera.view_matrix()
    x, y, _, w = matrix @ np.column_stack([points, np.ones(len(points))]).T
    for drawn, exact in (columns, 1 + x / w), (rows, 1 - y / w):
        ends = drawn.min(initial=side), drawn.max(initial=0) + 1
        yield ends, side / 2 * np.array([exact.min(), exact.max()])


def _materials(device: gq.Device) -> Pairs:
    """Whether textures and translucent layers are where they belong, and each style shows."""
    texels = bytes([255, 0, 0, 153, 0, 255, 0, 153])
    Image.frombytes("RGBA", (2, 1), texels).save(file := io.BytesIO(), "PNG")
    texture = gq.Texture(file.getvalue(), "image/png", smooth=False)
    corners = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])
    panes = Model.from_arrays(  # The nearer comes first, and the farther has its colours swapped.
        ["panes"],
        [-1],
        Pose(),
        positions=np.vstack([corners, corners - np.array([0, 0, 0.1])]),
        faces=[(0, 1, 2), (0, 2, 3), (4, 5, 6), (4, 6, 7)],
        weights=np.ones((8, 1)),
        texcoords=np.vstack([1 + corners[:, :2], 1 - corners[:, :2]]) / 2,
        materials=[gq.Material(texture=texture, alpha_mode="BLEND", unlit=True)],
    )
    front, bare = gq.Camera(distance=1, fov=90), gq.Style(ground=False, background=(0, 0, 0))
    color = gq.Renderer(panes, size=(32, 32), device=device).render(camera=front, style=bare).color
    yield abs(color[16, [8, 24]] - np.array([(153, 61, 0), (61, 153, 0)])) <= 2, True
    renderer = gq.Renderer(_robot(), size=(96, 96), device=device)
    plain = renderer.render("Run").color.astype(int)
    for style in (
        gq.Style(shadows=False),
        gq.Style(skeleton=True),
        gq.Style(wireframe=True),
        gq.Style(weights="Head"),
    ):
        changed = abs(renderer.render("Run", style=style).color - plain).max(axis=2) > 15
        yield 0.003 < changed.mean() < 0.3, True


@functools.cache
def _robot() -> Model:
    return gq.demo_character(low_poly=True)


def _animators(device: gq.Device, model: Model) -> tuple[gq.Animator, reference.Animator]:
    return gq.Animator(model, device=device), reference.Animator(model)


CHECKS = (
    Check("rotations", _SINGLE, _rotations),
    Check("a fused chain", _CHAINED, _fused),
    Check("large angles", _SINCOS, _large_angles),
    Check("NaN rows", _SINGLE, _bad_rows),
    Check("three-float inputs", _SINGLE, _three_floats),
    Check("long inputs", _SINGLE, _long_inputs),
    Check("sequences", _CHAINED, _sequences),
    Check("fits and blends", _CHAINED, _fits),
    Check("late key times", _CHAINED, _late_keys),
    Check("blending and IK", _CHAINED, _animation),
    Check("chain IK", _CHAINED, _chain_ik),
    Check("springs and constraints", _CHAINED, _springs),
    Check("fitting positions", _CHAINED, _positions),
    Check("skinning a model", _CHAINED, _skinning),
    Check("tangents, mixed methods", _CHAINED, _mixed_skinning),
    Check("skinning arrays", _CHAINED, _own_rig),
    Check("pose correctives", _CHAINED, _body),
    Check("a picture's outline", 2, _silhouette, draws=True),
    Check("textures and styles", 0, _materials, draws=True),
)
