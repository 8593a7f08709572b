"""Skinning and posing against UsdSkel, a Numba loop and three.js."""

import json
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Gf, UsdSkel, Vt

import gpuquat as gq
from benchmarks import loops
from benchmarks.timing import Contender, Row, race, resident
from gpuquat import gl
from gpuquat.animation import tiles
from gpuquat.animation.tables import uploaded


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


def _usd(
    points: Any, joints: Any, weights: Any, transforms: Any, method: str, serial: bool = False
) -> Contender:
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
            UsdSkel.SkinPoints(token, Gf.Matrix4d(1), pose, *influences, frame, serial)
        return frames

    return Contender(run, lambda skinned: np.stack([*map(np.asarray, skinned)]), prepare)


def own_rig(device: gq.Device, method: Any, target: float) -> Iterator[Row]:
    rig = random_rig(16_384, 128)
    there = device.array(rig[0]), *rig[1:3], device.array(rig[3])
    times = race(
        {
            "NumPy in and out": Contender(lambda: gq.skin(*rig, method=method, device=device)),
            "resident": resident(device, lambda: gq.skin(*there, method=method)),
            "UsdSkel": _usd(rig[0], rig[1], rig[2], rig[3], method),
            "serial": _usd(rig[0], rig[1], rig[2], rig[3], method, serial=True),
        }
    )
    for way, aim in ("NumPy in and out", target), ("resident", None):
        yield Row(f"`skin`, {method}, {way}", times[way], "UsdSkel", times["UsdSkel"], aim)
    work, peer = f"`skin`, {method}, NumPy in and out", "UsdSkel on one thread, its default"
    yield Row(work, times["NumPy in and out"], peer, times["serial"])


def own_rig_limit(device: gq.Device) -> Row:
    points, joints, weights, transforms = random_rig(16_384, 128)
    text = Path(__file__).with_name("skin_limit.glsl").read_text()
    shader = gl.Shader("limit", generated=(("limit", text),), light=True).where(
        TILE_TURNS=tiles.TURNS
    )
    tables = {
        "rest_positions": points,
        "influences": joints,
        "weights": weights,
        "palette": transforms[..., :3, :],
    }
    inputs, out = uploaded(device, tables), gl.empty(device, (128, *points.shape))

    def move() -> None:
        gl.run(
            device,
            shader,
            out.size // 3,
            inputs,
            {"positions": out},
            tiles.group(len(points)),
            vertex_count=len(points),
            entry_count=transforms.shape[1],
        )

    ours = resident(device, lambda: gq.skin(points, joints, weights, transforms, out=out), None)
    times = race({"ours": ours, "limit": resident(device, move, None)})
    return Row("`skin`, lbs, resident", times["ours"], "its limit", times["limit"], at_most=True)


def whole_clip(device: gq.Device, name: str, model: gq.Model) -> Iterator[Row]:
    """We sample, pose, morph and skin. The peers get finished palettes, and no morphs."""
    animator, clock = (
        gq.Animator(model, device=device),
        np.linspace(0, model.clips[0].duration, 256),
    )
    frames = animator.evaluate(0, clock)
    palettes = animator.palette(frames.joint_transforms).numpy()
    morphing = (
        frames.positions.numpy()
        - animator.skin(frames.joint_transforms, 0 * model.morph_weights).positions.numpy()
    )
    rig = model.positions.copy(), model.influences.copy(), model.weights.copy()
    square = np.concatenate(
        [palettes, np.broadcast_to([0, 0, 0, 1], (*palettes.shape[:2], 1, 4))], axis=2
    )
    out = np.empty_like(morphing)

    def unmorphed(frames: gq.Frames) -> Any:
        return np.asarray(frames.positions) - morphing

    times = race(
        {
            "NumPy out": Contender(lambda: gq.animate(model, 0, clock, device=device), unmorphed),
            "resident": resident(device, lambda: animator.evaluate(0, clock), unmorphed),
            "UsdSkel": _usd(*rig, square, "lbs"),
            "Numba": Contender(lambda: loops.skin(*rig, palettes, out)),
        }
    )
    for way, peer, target in ("NumPy out", "UsdSkel", 2), ("resident", "Numba", 0.6):
        yield Row(
            f"{name}, clip to vertices, {way}",
            times[way],
            f"{peer}, skinning alone",
            times[peer],
            target,
        )


def crowd(device: gq.Device, name: str, path: Path) -> Iterator[Row]:
    model, rng = gq.load(path), np.random.default_rng(0)
    clips = np.argsort([clip.duration for clip in model.clips])[-2:].tolist()
    clocks = [rng.uniform(0, model.clips[clip].duration, 1000) for clip in clips]
    fade = rng.uniform(0.05, 0.95, 1000)
    layers = [
        gq.Layer(c, t, weight=w) for c, t, w in zip(clips, clocks, (1 - fade, fade), strict=True)
    ]
    animator = gq.Animator(model, device=device)

    script = Path(__file__).parent / "threejs" / "crowd.mjs"
    with subprocess.Popen(
        ["node", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:

        def ask(**message: Any) -> Any:
            assert node.stdout
            print(json.dumps(message), file=node.stdin, flush=True)
            return json.loads(node.stdout.readline())

        def pose() -> Any:
            return animator.blend(layers, vertices=False).joint_transforms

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
            5,
        )
