"""Skinning and posing against the last release, UsdSkel, Momentum, Numba and three.js."""

import importlib.util
import json
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Gf, UsdSkel, Vt

import gpuquat as gq
from benchmarks import loops
from benchmarks.inputs import characters, main_character
from benchmarks.release import NAME, release
from benchmarks.timing import Contender, Row, race, resident

FRAMES, ROUNDS = 256, 15
HAS_MOMENTUM = importlib.util.find_spec("pymomentum") is not None


def rows(device: gq.Device) -> Iterator[Row]:
    with release().Device(device.index, stage=device.stage) as old:
        for name, path in characters().items():
            yield from whole_clip(device, old, name, path)
        for method in "lbs", "dqs":
            yield from own_rig(device, old, method)
        for name, path in characters().items():
            yield crowd_against_release(device, old, name, path)
        yield from frame_loop(device, old, *main_character())
    if not HAS_MOMENTUM:
        print("(Momentum is left out: it needs Python 3.12 or later, and pymomentum-core.)")
    if shutil.which("node") and (Path(__file__).parent / "node" / "node_modules").is_dir():
        yield from crowd(device, *main_character())
    else:
        print("(The crowd is left out: it needs Node, and npm install in benchmarks/node.)")


def random_rig(vertices: int, poses: int, joints: int = 64) -> tuple[Any, ...]:
    """Every vertex has four joints, drawn at random: no peer or cache gains from their order."""
    rng = np.random.default_rng(0)
    weights = -np.sort(-rng.dirichlet(np.ones(4), vertices)).astype("f4")
    turns = gq.reference.from_rotvec(rng.normal(0, 0.3, (poses, joints, 3)))
    transforms = gq.reference.compose(rng.uniform(-1, 1, (poses, joints, 3)), turns).astype("f4")
    return (
        rng.random((vertices, 3), "f4"),
        rng.integers(0, joints, (vertices, 4), "i4"),
        weights,
        transforms,
    )


def _usd(points: Any, joints: Any, weights: Any, transforms: Any, method: str) -> Contender:
    """It skins in place, so fresh copies of the points are made before the clock starts."""
    token = UsdSkel.Tokens.dualQuaternion if method == "dqs" else UsdSkel.Tokens.classicLinear
    poses = [Vt.Matrix4dArray.FromNumpy(np.ascontiguousarray(pose.mT, "f8")) for pose in transforms]
    influences = (
        Vt.IntArray.FromNumpy(joints.ravel()),
        Vt.FloatArray.FromNumpy(weights.ravel()),
        joints.shape[1],
    )
    frames: list[Any] = []

    def prepare() -> None:
        frames[:] = [Vt.Vec3fArray.FromNumpy(points) for _ in poses]

    def run() -> list[Any]:
        for pose, frame in zip(poses, frames, strict=True):
            UsdSkel.SkinPoints(token, Gf.Matrix4d(1), pose, *influences, frame, False)  # All cores.
        return frames

    return Contender(run, lambda skinned: np.stack([*map(np.asarray, skinned)]), prepare)


def _momentum(points: Any, joints: Any, weights: Any, transforms: Any) -> Contender:
    """Its skeleton is bound at the origin, so that it takes our palettes as they are."""
    geometry = importlib.import_module("pymomentum.geometry")
    count, rest = transforms.shape[1], (np.array([0, 0, 0, 1], "f4"), np.zeros(3, "f4"))
    skeleton = geometry.Skeleton([geometry.Joint(str(n), n - 1, *rest) for n in range(count)])
    parameters = geometry.ParameterTransform(["unused"], skeleton, np.zeros((7 * count, 1), "f4"))
    character = geometry.Character("rig", skeleton, parameters).with_mesh_and_skin_weights(
        geometry.Mesh(points, np.array([[0, 1, 2]], "i4")), geometry.SkinWeights(joints, weights)
    )
    return Contender(lambda: character.skin_points(transforms))


def own_rig(device: gq.Device, old: Any, method: Any) -> Iterator[Row]:
    rig = random_rig(16_384, 128)
    mesh = gq.SkinnedMesh(*rig[:3], device=device)
    times = race(
        {
            "`skin`": Contender(lambda: gq.skin(*rig, method=method, device=device)),
            "`SkinnedMesh`": Contender(lambda: mesh.skin(rig[3], method=method)),
            NAME: Contender(lambda: release().skin(*rig, method=method, device=old)),
            "UsdSkel": _usd(rig[0], rig[1], rig[2], rig[3], method),
        },
        rounds=ROUNDS,
    )
    for way, peer in ("`skin`", NAME), ("`SkinnedMesh`", NAME), ("`SkinnedMesh`", "UsdSkel"):
        yield Row(f"random joints, {way}, {method}", times[way], peer, times[peer])


def whole_clip(device: gq.Device, old: Any, name: str, path: Path) -> Iterator[Row]:
    """We sample, pose, morph and skin. The peers get finished palettes, and no morphs."""
    model, old_model = gq.load(path), release().load(path)
    animator, before = gq.Animator(model, device=device), release().Animator(old_model, device=old)
    clock = np.linspace(0, model.clips[0].duration, FRAMES)
    frames = animator.evaluate(0, clock)
    palettes = animator.palette(frames.joint_transforms).numpy()
    still = animator.skin(frames.joint_transforms, 0 * model.morph_weights)
    morphing = np.asarray(frames.positions) - np.asarray(still.positions)
    rig = model.positions.copy(), model.influences.copy(), model.weights.copy()
    square = np.zeros((*palettes.shape[:2], 4, 4), np.float32)
    square[..., :3, :], square[..., 3, 3] = palettes, 1
    mesh, out = gq.SkinnedMesh(*rig, device=device), np.empty_like(morphing)

    # Momentum has one scale for a joint, and gives other vertices where a clip stretches one.
    is_uniform = np.ptp(np.linalg.svd(palettes[..., :3], compute_uv=False), axis=-1).max() < 1e-4

    def unmorphed(frames: Any) -> Any:
        return np.asarray(frames.positions) - morphing

    times = race(
        {
            "resident": resident(device, lambda: animator.evaluate(0, clock), unmorphed),
            NAME: resident(old, lambda: before.evaluate(0, clock), unmorphed),
            "dqs": resident(device, lambda: animator.evaluate(0, clock, method="dqs"), None),
            "normals": resident(device, lambda: animator.evaluate(0, clock, normals=True), None),
            "tangents": resident(device, lambda: animator.evaluate(0, clock, tangents=True), None),
            "NumPy out": Contender(lambda: gq.animate(model, 0, clock, device=device), unmorphed),
            "UsdSkel": _usd(*rig, square, "lbs"),
            "`SkinnedMesh`": Contender(lambda: mesh.skin(square, out=out)),
            "Numba": Contender(lambda: loops.skin(*rig, palettes, out)),
        }
        | ({"Momentum": _momentum(*rig, square)} if HAS_MOMENTUM and is_uniform else {}),
        rounds=ROUNDS,
    )
    for way, peer, target in (
        ("resident", NAME, 1),
        ("NumPy out", "UsdSkel", 2),
        ("resident", "Numba", 1),
        ("NumPy out", "Momentum", None),
    ):
        if peer in times:
            yield Row(f"{name}, clip to vertices, {way}", times[way], peer, times[peer], target)
    yield Row(
        f"{name}, `SkinnedMesh`, output given", times["`SkinnedMesh`"], "Numba", times["Numba"]
    )
    for way, most in ("dqs", 1.5), ("normals", 2):
        yield Row(f"{name}, {way}", times[way], "lbs, positions", times["resident"], most, True)
    yield Row(f"{name}, tangents", times["tangents"], "normals", times["normals"], 1, True)

    times = race(
        {
            "resident": resident(device, lambda: animator.evaluate(0, 0.3).positions),
            NAME: resident(old, lambda: before.evaluate(0, 0.3).positions),
        },
        repeat=5,
    )
    yield Row(f"{name}, one frame", times["resident"], NAME, times[NAME], 1)


def frame_loop(device: gq.Device, old: Any, name: str, path: Path) -> Iterator[Row]:
    """A loop that hands its vertices to a draw call. The release needs a new buffer each time."""
    animator = gq.Animator(gq.load(path), device=device)
    before = release().Animator(release().load(path), device=old)
    clock = np.linspace(0, 1, FRAMES)
    frames = animator.evaluate(0, clock)

    def drawn(frames: Any) -> Any:
        assert frames.positions.buffer
        return frames.positions

    times = race(
        {
            "ours": resident(device, lambda: drawn(animator.evaluate(0, clock, out=frames))),
            NAME: resident(old, lambda: drawn(before.evaluate(0, clock))),
            "no buffer taken": resident(device, lambda: animator.evaluate(0, clock).positions),
        }
    )
    for peer in NAME, "no buffer taken":
        yield Row(f"{FRAMES} {name}s, `out=` and `.buffer`", times["ours"], peer, times[peer])


def _cross_fade(model: gq.Model) -> tuple[list[int], list[Any], Any]:
    """The two longest clips and, for 1,000 instances, their times and the second one's weight."""
    rng, clips = np.random.default_rng(0), np.argsort([c.duration for c in model.clips])[-2:]
    clocks = [rng.uniform(0, model.clips[clip].duration, 1000) for clip in clips]
    return clips.tolist(), clocks, rng.uniform(0.05, 0.95, 1000)


def _posing(package: Any, device: Any, model: Any) -> Callable[[], Any]:
    clips, clocks, fade = _cross_fade(model)
    given = zip(clips, clocks, (1 - fade, fade), strict=True)
    layers = [package.Layer(clip, clock, weight=weight) for clip, clock, weight in given]
    animator = package.Animator(model, device=device)
    return lambda: animator.blend(layers, vertices=False).joint_transforms


def crowd_against_release(device: gq.Device, old: Any, name: str, path: Path) -> Row:
    ours, theirs = race(
        {
            str(package): resident(on, _posing(package, on, package.load(path)))
            for package, on in ((gq, device), (release(), old))
        },
        rounds=2 * ROUNDS,
    ).values()
    return Row(f"1,000 {name}s, two clips, to joints", ours, NAME, theirs, 1.4)


def crowd(device: gq.Device, name: str, path: Path) -> Iterator[Row]:
    model = gq.load(path)
    (clips, clocks, fade), pose = _cross_fade(model), _posing(gq, device, model)
    script = Path(__file__).parent / "node" / "crowd.mjs"
    with subprocess.Popen(
        ["node", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:

        def ask(**message: Any) -> Any:
            assert node.stdout
            print(json.dumps(message), file=node.stdin, flush=True)
            return json.loads(node.stdout.readline())

        ask(path=str(path), clips=clips, times=np.transpose(clocks).tolist(), fade=fade.tolist())
        names = [re.sub(r"[\[\].:/]", "", name.replace(" ", "_")) for name in model.joint_names]
        times = race(
            {
                "NumPy out": Contender(lambda: pose().numpy()),
                "resident": resident(device, pose),
                "three.js": Contender(
                    ask, lambda _: np.reshape(ask(read=names), (1000, -1, 4, 4)).mT
                ),
            },
            atol=1e-4,
        )
    for way in "NumPy out", "resident":
        yield Row(
            f"1,000 {name}s, two clips, to joints, {way}",
            times[way],
            "three.js",
            times["three.js"],
            8,
        )
