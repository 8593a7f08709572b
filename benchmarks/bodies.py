"""Bodies against `body-models`, on made-up files of the real ones' sizes with dense correctives."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gpuquat as gq
from benchmarks.timing import Contender, Row, race
from tests.support import bodies

FRAMES = 256


def rows(device: gq.Device) -> Iterator[Row]:
    for kind, name in ("smpl", "SMPL"), ("smplx", "SMPL-X"):
        yield from _against_peer(device, kind, name)


def _against_peer(device: gq.Device, kind: str, name: str) -> Iterator[Row]:
    """Both have the shape ready, and give NumPy arrays. We also sample the keys."""
    motion = bodies.motion(kind, FRAMES)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "body.npz"), **bodies.body(kind, *bodies.REAL[kind]))
        model = gq.load_body(path, motion=bodies.npz(motion))
        peer = bodies.peer(kind, path, motion["betas"])
    animator = gq.Animator(model, device=device)
    poses, travel = motion["poses"].astype(np.float32), motion["trans"].astype(np.float32)
    for count in FRAMES, 1:

        def ours(count: int = count) -> object:
            return np.asarray(animator.evaluate(0, np.arange(count) / 30).positions)

        def theirs(count: int = count) -> object:
            return peer(poses[:count], travel[:count])

        times = race({"ours": Contender(ours), "theirs": Contender(theirs)}, rounds=5)
        work = f"{name}, {count} frame{'s' * (count > 1)}, NumPy out"
        yield Row(work, times["ours"], "body-models", times["theirs"])
