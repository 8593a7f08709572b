"""`make bench`: prints tables, and writes build/bench.json and build/bench.png."""

import argparse
import dataclasses
import importlib.metadata
import itertools
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import gpuquat as gq
from benchmarks import overheads, rotations, skinning
from benchmarks.timing import Row, Time

OUTPUT = Path("build")
PEERS = "numpy", "scipy", "numpy-quaternion", "numba", "usd-core"


def characters() -> dict[str, Path]:
    """The real rigs if GPUQUAT_TEST_DATA has them, else the built-in character."""
    if folder := os.environ.get("GPUQUAT_TEST_DATA"):
        return {name: Path(folder, "rigs", f"{name}.glb") for name in ("Sintel", "Mannequiny")}
    gq.save(gq.demo_character(), OUTPUT / "robot.glb")
    return {"robot": OUTPUT / "robot.glb"}


def animation(device: gq.Device) -> Iterator[Row]:
    yield from skinning.own_rig(device, "lbs", 1.5)
    if device.stage == "compute":
        yield skinning.own_rig_limit(device)
    yield from skinning.own_rig(device, "dqs", 4)
    for name, path in characters().items():
        yield from skinning.whole_clip(device, name, gq.load(path))
    if shutil.which("node") and (Path(__file__).parent / "threejs" / "node_modules").is_dir():
        yield from skinning.crowd(device, name, path)
    else:
        print("(The crowd is left out: it needs Node, and npm install in benchmarks/threejs.)")


def overhead(device: gq.Device) -> Iterable[Row]:
    small = overheads.one_call(device) if device.stage == "compute" else ()
    return itertools.chain(
        small, overheads.start_up(*next(iter(characters().items()))), overheads.growth(device)
    )


TABLES: dict[str, Callable[[gq.Device], Iterable[Row]]] = {
    "rotations": rotations.against_peers,
    "animation": animation,
    "overhead": overhead,
    "limits": rotations.against_limits,
}


def plot(sweep: dict[int, dict[str, Time]], renderer: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7.5, 4.2), dpi=110, layout="constrained")
    axes, sizes = figure.subplots(), list(sweep)
    for name in sweep[sizes[0]]:
        middle, high, low = zip(
            *([size / t / 1e6 for t in sweep[size][name]] for size in sizes), strict=True
        )
        ours = name in ("NumPy in and out", "resident")
        axes.loglog(
            sizes,
            middle,
            "-o" if ours else "--",
            markersize=3,
            label=f"gpuquat, {name}" if ours else name,
        )
        axes.fill_between(sizes, low, high, alpha=0.15)
    axes.set(
        xlabel="pairs in a call", ylabel="million slerps a second", title=f"slerp on {renderer}"
    )
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(OUTPUT / "bench.png")


def main() -> None:
    parts = [*TABLES, "memory", "sweep"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    chosen = parser.parse_args().only
    OUTPUT.mkdir(exist_ok=True)
    setting = os.environ.get("GPUQUAT_DEVICE")
    device = gq.Device(int(setting) if setting else None)
    machine = {"renderer": device.name, "OpenGL": device.version, "cores": os.cpu_count()}
    machine |= {name: importlib.metadata.version(name) for name in PEERS}
    print(", ".join(f"{key} {value}" for key, value in machine.items()))
    report: dict[str, object] = {"machine": machine}

    for part in (part for part in TABLES if part in chosen):
        print(f"\n{part}\n\n| Work | gpuquat | Peer | Its time | Ratio | Target |\n{'|---' * 6}|")
        report[part] = rows = []
        for row in TABLES[part](device):
            cells = row.work, row.ours, row.peer_name, row.peer, f"{row.ratio:.2f}x", row.verdict
            print("|", " | ".join(map(str, cells)), "|", flush=True)
            times = {"ours": row.ours._asdict(), "peer": row.peer._asdict(), "ratio": row.ratio}
            rows.append(dataclasses.asdict(row) | times)
    if "memory" in chosen:
        report["memory"] = ratios = overheads.memory()
        print("\nmemory\n", *(f"- {what}: {ratio:.2f}" for what, ratio in ratios.items()), sep="\n")
    if "sweep" in chosen:
        sweep = {4**n: rotations.slerp_race(device, 4**n, rounds=7) for n in range(12)}
        report["sweep"] = {
            size: {k: t._asdict() for k, t in times.items()} for size, times in sweep.items()
        }
        plot(sweep, device.name)
        print("\nsweep\n")
        for peer in "numpy-quaternion", "Numba":
            lost = [n for n, t in sweep.items() if t["NumPy in and out"].median > t[peer].median]
            pays = next(
                (f"from {n:,} pairs" for n in sweep if n > max(lost, default=0)), "at no size"
            )
            print(f"- against {peer}, the GPU pays {pays}")
    (OUTPUT / "bench.json").write_text(json.dumps(report, indent=1))


if __name__ == "__main__":
    main()
