"""Loading real characters as FBX, which Blender exports, and as USD, beside their GLB."""

import functools
import itertools
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import gpuquat as gq
from benchmarks.inputs import characters
from benchmarks.timing import Contender, Row, race
from tests.support.blender import in_blender


def rows(_: gq.Device) -> Iterator[Row]:
    for name, glb in itertools.islice(characters().items(), 2):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            files = {"GLB": glb, "USDZ": Path(folder, "model.usdz")}
            gq.save(gq.load(glb), files["USDZ"])
            if shutil.which("blender"):
                files["FBX"] = Path(folder, "model.fbx")
                in_blender(Path(folder), [{"path": glb, "fps": 30, "fbx": files["FBX"]}])
            loads = {n: Contender(functools.partial(gq.load, p), None) for n, p in files.items()}
            times = race(loads, rounds=3)
            sizes = {
                kind: f"{kind}, {path.stat().st_size / 1e6:.1f} MB" for kind, path in files.items()
            }
        for kind in list(files)[1:]:
            work = f"loading {name} as {sizes[kind]}"
            yield Row(work, times[kind], sizes["GLB"], times["GLB"], at_most=True)
