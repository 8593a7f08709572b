"""`gpuquat.torch.Rig` against `smplx`, forward and backward, on made-up bodies of the real sizes.

Both start from rotation vectors and ten betas, and run in float32 on the same PyTorch threads.
"""

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpuquat as gq
from benchmarks.apart import measure
from benchmarks.timing import Contender, Row, race
from tests.support import bodies

KINDS = {"smpl": "SMPL", "smplx": "SMPL-X"}
BATCH = 64
_PARTS = "global_orient", "body_pose", "jaw_pose", "leye_pose", "reye_pose"


def steps(kind: str, count: int) -> dict[str, Callable[[], Any]]:
    """For us and for the peer, a function that gives a loss's gradient for the pose."""
    import roma
    import torch

    from gpuquat.torch import Rig

    arrays = bodies.body(kind, bodies.REAL[kind][0])
    rig = Rig(gq.load_body(bodies.npz(arrays)))
    options = {"use_pca": False, "flat_hand_mean": True} if kind == "smplx" else {}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        layer = bodies.smplx_layer(arrays, Path(folder), kind, batch_size=count, **options)
    poses = torch.tensor(bodies.motion(kind, count)["poses"], dtype=torch.float32)
    betas = torch.tensor(np.random.default_rng(0).normal(size=(count, 10)), dtype=torch.float32)
    faces = torch.zeros(count, 10, requires_grad=True) if kind == "smplx" else None
    inputs = poses.requires_grad_(), betas.requires_grad_()

    def ours() -> Any:
        rotations = roma.rotvec_to_unitquat(poses.view(count, -1, 3))
        return rig(rotations, betas=betas, morph_weights=faces).positions

    def theirs() -> Any:
        parts = poses.split([3, 63, 3, 3, 3, 45, 45] if kind == "smplx" else [3, 69], dim=1)
        named = dict(zip([*_PARTS, "left_hand_pose", "right_hand_pose"], parts, strict=False))
        return layer(betas=betas, expression=faces, **named).vertices

    def gradient(vertices: Callable[[], Any]) -> Callable[[], Any]:
        return lambda: torch.autograd.grad(count * vertices().square().mean(), inputs)[0]

    return {"ours": gradient(ours), "smplx": gradient(theirs)}


def rows(_: gq.Device) -> Iterator[Row]:
    for kind, name in KINDS.items():
        for count in 1, BATCH:
            times = race({k: Contender(step) for k, step in steps(kind, count).items()}, rounds=7)
            work = f"{name}, forward and backward, batch of {count}"
            yield Row(work, times["ours"], "smplx", times["smplx"], target=1)


def memory() -> Iterator[str]:
    """How far one step raises the process's peak, above what it held before."""
    for kind, name in KINDS.items():
        ours, theirs = (
            measure(
                "from benchmarks.gradients import steps\n"
                f"step = steps({kind!r}, {4 * BATCH})[{who!r}]\n"
                "open('/proc/self/clear_refs', 'w').write('5'); before = peak(); step()",
                "peak() - before",
            )[0]
            for who in ("ours", "smplx")
        )
        yield f"{name}, forward and backward, batch of {4 * BATCH}, over smplx: {ours / theirs:.2f}"
