"""Retargeting a long capture beside the last release, and dropping keys beside gltfpack."""

import itertools
import re
import subprocess
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gpuquat as gq
from benchmarks import release
from benchmarks.apart import measure
from benchmarks.inputs import OUTPUT, captures, main_character
from gpuquat._arrays import Floats

GLTFPACK = Path(__file__).parent / "node" / "node_modules" / ".bin" / "gltfpack"
_FRAMES = 10 * 60 * 120
_TOLERANCE = 0.003


def retargeting() -> Iterator[str]:
    """The capture is played forwards and backwards until it is long enough. Reading is left out."""
    (capture, source), (character, target) = next(iter(captures().items())), main_character()
    head, step, motion = re.split(r"Frames:\s*\d+\s*(Frame Time:.*)\n", source.read_text())
    rows = motion.strip().splitlines()[1:]  # CMU's first is a T-pose.
    rows = list(itertools.islice(itertools.cycle(rows + rows[-2:0:-1]), _FRAMES))
    (long := OUTPUT / "long.bvh").write_text("\n".join([f"{head}Frames: {_FRAMES}", step, *rows]))
    code = (
        f"source, target = gq.load({str(long)!r}), gq.load({str(target)!r})\n"
        "open('/proc/self/clear_refs', 'w').write('5')\n"
        "start = time.perf_counter()\n"
        "gq.retarget(source, target)"
    )
    ours, old = (
        measure(code, "time.perf_counter() - start, peak() / 2**20", package)
        for package in ("gpuquat", release.PACKAGE)
    )
    long.unlink()
    for unit, a, b in zip(("s", "MiB"), ours, old, strict=True):
        yield (
            f"ten minutes of {capture} onto {character}: {a:.1f} {unit}, against {b:.1f} for "
            f"{release.NAME}; {a / b:.2f} of it (at most 1)"
        )


def keys() -> Iterator[str]:
    """Sizes are of GLB files. Errors are of the worst joint, at four times the rate of the keys."""
    whole, small = OUTPUT / "whole.glb", OUTPUT / "small.glb"
    for name, path in captures().items():
        model = gq.load(path)
        gq.save(model, whole)
        times = np.arange(0, model.clips[0].duration, 1 / 480)
        truth = _joints(model, model, times)
        height = np.median(np.ptp(truth[..., 1], axis=1))
        ways = {f"`reduce_keys` at {_TOLERANCE:.1%}": ""}
        if GLTFPACK.exists():
            ways |= {"gltfpack": "-kn", "gltfpack at 120 Hz": "-kn -af 120"}
        for way, flags in ways.items():
            if flags:
                subprocess.run([GLTFPACK, "-i", whole, "-o", small, *flags.split()], check=True)
            else:
                gq.save(gq.reduce_keys(model, _TOLERANCE * height), small)
            with warnings.catch_warnings(action="ignore"):
                errors = np.linalg.norm(_joints(gq.load(small), model, times) - truth, axis=-1)
            worst = errors.max(axis=1) / height
            yield (
                f"{name}, {way}: {small.stat().st_size / whole.stat().st_size:.0%} of the size; "
                f"off by {np.median(worst):.2%} of the height (median), {worst.max():.2%} at most"
            )


def _joints(model: gq.Model, named: gq.Model, times: Floats) -> Floats:
    world = gq.reference.animate(model, 0, times).joint_transforms
    return world[..., :3, 3][:, [*map(model.joint_index, named.joint_names)]]
