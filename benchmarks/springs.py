"""One step of the springs of 1,000 avatars, beside three-vrm."""

import itertools
import json
import os
import struct
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpuquat as gq
from benchmarks.timing import Contender, Row, race, resident

COUNT, DT = 1000, 1 / 60
Json = dict[str, Any]


def long_haired() -> Json:
    """Like a character maker's export: 60 body joints, and 16 strands of 4 on 10 colliders."""
    nodes: list[Json] = []

    def chain(parent: int | None, *offsets: tuple[float, float, float]) -> list[int]:
        for offset in offsets:
            if parent is not None:
                nodes[parent].setdefault("children", []).append(len(nodes))
            parent = len(nodes)
            nodes.append({"name": f"n{parent}", "translation": offset})
        return list(range(len(nodes) - len(offsets), len(nodes)))

    spine = chain(None, (0, 1, 0), *[(0, 0.1, 0)] * 5)
    limbs = [chain(spine[3], *[(x, 0, 0)] * 9) for x in (0.08, -0.08) * 3]
    strands = [
        chain(spine[-1], (0.13 * np.sin(angle), 0.1, 0.13 * np.cos(angle)), *[(0, -0.09, 0)] * 4)
        for angle in np.linspace(1, 2 * np.pi - 1, 16)
    ]
    carriers = [*spine[2:], *limbs[0][1:4], *limbs[1][1:4]]
    springs = {
        "specVersion": "1.0",
        "colliders": [{"node": n, "shape": {"sphere": {"radius": 0.08}}} for n in carriers],
        "colliderGroups": [{"colliders": list(range(len(carriers)))}],
        "springs": [
            {"joints": [{"node": n, "hitRadius": 0.02} for n in strand], "colliderGroups": [0]}
            for strand in strands
        ],
    }
    extensions = {"VRMC_springBone": springs}
    return {"nodes": nodes, "scenes": [{"nodes": [0]}], "extensions": extensions}


def skeleton_of(path: Path) -> Json:
    """A VRM less its meshes, of which a thousand copies would only slow three.js down."""
    data = path.read_bytes()
    gltf = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])
    for node in gltf["nodes"]:
        node.pop("mesh", None), node.pop("skin", None)
    return {key: gltf[key] for key in ("nodes", "scenes", "extensions")}


def crowd(device: gq.Device, name: str, gltf: Json) -> Row:
    """Each avatar sways at its own phase. Posing and placing it are not timed, on either side."""
    gltf |= {"asset": {"version": "2.0"}, "extensionsUsed": list(gltf["extensions"])}
    model = gq.load(json.dumps(gltf).encode())
    animator = gq.Animator(model, device=device)
    springs, pose = gq.Springs(animator), animator.sample([gq.Layer(None, np.zeros(COUNT))])
    transforms = device.array(gq.reference.compose(np.zeros((COUNT, 3)), gq.identity()))
    springs.step(pose, 0, transforms)
    # Below a chain's first joint, three-vrm's bones change in length: see docs/springs.md.
    swinging = [model.joint_index(joint) for joint in springs.joints]
    tops = [joint for joint in swinging if model.joint_parents[joint] not in swinging]
    nodes = [[node["name"] for node in gltf["nodes"]].index(model.joint_names[j]) for j in tops]
    ours, theirs = (
        (0.1 * np.sin(step / 10 + np.arange(COUNT)) for step in itertools.count()) for _ in range(2)
    )

    def place() -> None:
        transforms.write(gq.reference.compose(np.outer(next(ours), (1, 0, 0)), gq.identity()))

    script = Path(__file__).parent / "node" / "springs.mjs"
    with subprocess.Popen(
        ["node", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:

        def ask(**message: Any) -> Any:
            assert node.stdout
            print(json.dumps(message), file=node.stdin, flush=True)
            return json.loads(node.stdout.readline())

        ask(gltf=gltf, count=COUNT)
        times = race(
            {
                "resident": resident(
                    device,
                    lambda: springs.step(pose, DT, transforms).rotations,
                    lambda rotations: np.asarray(rotations)[:, tops],
                )._replace(prepare=place),
                "three-vrm": Contender(
                    lambda: ask(dt=DT),
                    lambda _: ask(read=nodes),
                    lambda: ask(shifts=next(theirs).tolist()),
                ),
            },
            atol=1e-4,
        )
    work = f"{COUNT:,} {name}, {len(swinging)} springs each, one step, resident"
    return Row(work, times["resident"], "three-vrm", times["three-vrm"], 8)


def rows(device: gq.Device) -> Iterator[Row]:
    if folder := os.environ.get("GPUQUAT_TEST_DATA"):
        yield crowd(device, "Godettes", skeleton_of(Path(folder, "springs", "Godette.vrm")))
    yield crowd(device, "long-haired avatars", long_haired())
