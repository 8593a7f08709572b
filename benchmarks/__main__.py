"""`make bench`: prints tables, and writes build/bench.json and build/bench.png."""

import argparse
import dataclasses
import importlib.metadata
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator

import gpuquat as gq
from benchmarks import (
    bodies,
    calls,
    editing,
    fitting,
    gradients,
    loading,
    memory,
    overheads,
    pictures,
    positions,
    rotations,
    single,
    skinning,
    springs,
    viewer,
)
from benchmarks.inputs import OUTPUT, characters, main_character
from benchmarks.timing import Row, Time

PEERS = "numpy", "scipy", "numpy-quaternion", "numba", "usd-core", "body-models", "upc-pymotion"


def small_calls(device: gq.Device) -> Iterator[Row]:
    if device.stage == "compute":
        yield from calls.one_quaternion(device)
        yield from calls.one_character(device, *main_character())
    yield from viewer.frame_time(device, main_character()[1])


TABLES: dict[str, Callable[[gq.Device], Iterable[Row]]] = {
    "rotations": rotations.against_peers,
    "fitting": fitting.rows,
    "quaternion": single.rows,
    "skinning": skinning.rows,
    "springs": springs.rows,
    "bodies": bodies.rows,
    "positions": positions.rows,
    "gradients": gradients.rows,
    "pictures": pictures.rows,
    "calls": small_calls,
    "start": lambda _: overheads.start_up(*next(iter(characters().items()))),
    "growth": overheads.growth,
    "loading": loading.rows,
    "limits": rotations.against_limits,
}
LISTS: dict[str, Callable[[], Iterable[str]]] = {"keys": editing.keys}
if sys.platform == "linux":
    LISTS |= {"retargeting": editing.retargeting, "memory": memory.lines}
    LISTS |= {"gradient-memory": gradients.memory}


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
    parts = [*TABLES, *LISTS, "sweep"]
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
    for part in (part for part in LISTS if part in chosen):
        report[part] = lines = list(LISTS[part]())
        print(f"\n{part}\n", *(f"- {line}" for line in lines), sep="\n", flush=True)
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
