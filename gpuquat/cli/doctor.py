"""`gpuquat doctor`"""

import dataclasses
import importlib.metadata
import math
import os
import platform
import statistics
import sys
import timeit
from collections.abc import Callable, Iterator
from typing import Annotated

import msgspec
import numpy as np
import typer

import gpuquat as gq
from gpuquat._errors import printable
from gpuquat.cli.selftest import CHECKS, Check
from gpuquat.gl import context_of, headless
from gpuquat.gl.default import wants_cpu
from gpuquat.gl.traits import Stage
from gpuquat.gl.wide import stores_wide

# The settings that change which driver answers, or how. A report holds no others.
_SETTINGS = "GPUQUAT_DEVICE", "GLCONTEXT_", "MESA_", "GALLIUM_", "LIBGL_", "LP_", "__GL", "__EGL"
# Larger than a processor's caches, and quick to move at any rate.
_TRANSFER_BYTES = 2**25


class DeviceReport(msgspec.Struct):
    index: int
    name: str = ""
    version: str = ""
    software: bool = False
    in_use: bool = False
    problem: str | None = None


class CheckResult(msgspec.Struct):
    """`error` is null where the check raised, or gave NaN for a number."""

    stage: Stage
    name: str
    bound: float
    passed: bool = False
    error: float | None = None
    problem: str | None = None


class Report(msgspec.Struct):
    versions: dict[str, str]
    platform: str
    environment: dict[str, str]
    devices: list[DeviceReport] = msgspec.field(default_factory=list)
    stage: Stage | None = None
    traits: dict[Stage, dict[str, int]] = msgspec.field(default_factory=dict)
    checks: list[CheckResult] = msgspec.field(default_factory=list)
    bytes_a_second: dict[str, float] = msgspec.field(default_factory=dict)
    problem: str | None = None
    passed: bool = False


def doctor(
    json: Annotated[
        bool, typer.Option("--json", help="Print a report to attach to a bug.")
    ] = False,
) -> None:
    """Show the OpenGL devices, and test the one in use against the NumPy reference."""
    versions = {"gpuquat": gq.__version__, "Python": platform.python_version()}
    versions |= {n: importlib.metadata.version(n) for n in ("numpy", "moderngl", "glcontext")}
    settings = {name: value for name, value in os.environ.items() if name.startswith(_SETTINGS)}
    report = Report(versions, platform.platform(), settings)
    try:
        for line in _examine(report):
            # With --json they show progress, and how far a driver got if it crashes.
            print(line, file=sys.stderr if json else sys.stdout, flush=True)
    except gq.DeviceError as error:
        if not json:
            raise
        report.problem = str(error)
    if json:
        print(msgspec.json.format(msgspec.json.encode(report)).decode())
    if not report.passed:
        raise typer.Exit(1)


def _examine(report: Report) -> Iterator[str]:
    """Fill in the report, and tell of each finding as it comes."""
    yield ", ".join(f"{name} {version}" for name, version in report.versions.items())
    if not (count := headless.count_devices()):
        raise gq.DeviceError(f"no OpenGL device was found. {headless.INSTALL_ADVICE}")
    used = gq.default_device()
    yield "\nDevices"
    for index in range(count):
        report.devices.append(found := _find(index, used))
        kind, mark = "software" if found.software else "hardware", "  <- in use" * found.in_use
        usable = f"{found.name}: {kind}, OpenGL {found.version}{mark}"
        yield f"  {index}  {f'unusable: {found.problem}' if found.problem else usable}"
    if used is None:
        report.passed = wants_cpu()
        yield "\nNo device is in use: the NumPy reference computes on the CPU."
        return
    if used.is_software:
        yield "\nThis is a software renderer: it runs the same shaders, on the CPU."

    report.stage = used.stage
    yield f"\nSelf-test (the {used.stage} stage is in use)"
    stages: list[Stage] = ["compute", "vertex"] if used.stage == "compute" else ["vertex"]
    for stage in stages:
        with gq.Device(used.index, stage=stage) as device:
            context = context_of(device)
            wide = {"wide_stores": stores_wide(context)}
            report.traits[stage] = dataclasses.asdict(context.traits) | wide
            for check in (c for c in CHECKS if stage == used.stage or not c.draws):
                report.checks.append(outcome := _try(check, device))
                finding = outcome.problem or f"off by {outcome.error:.1e}"
                yield f"  {stage:9}{check.name:21}{finding}  {'ok' if outcome.passed else 'FAILED'}"

    report.bytes_a_second = _rates(used)
    yield "\n" + ", ".join(
        f"{n} {rate / 1e9:.1f} GB/s" for n, rate in report.bytes_a_second.items()
    )
    failed = sum(not outcome.passed for outcome in report.checks)
    report.passed = not failed
    if failed:
        yield f"\n{failed} of {len(report.checks)} checks failed. Please report it, with what"
        yield "'gpuquat doctor --json' prints. GPUQUAT_DEVICE=cpu computes without the driver."
    else:
        yield f"\nAll {len(report.checks)} checks passed."


def _find(index: int, used: gq.Device | None) -> DeviceReport:
    try:
        with gq.Device(index) as device:
            in_use = used is not None and used.index == index
            return DeviceReport(index, device.name, device.version, device.is_software, in_use)
    except gq.DeviceError as error:
        return DeviceReport(index, problem=str(error))


def _try(check: Check, device: gq.Device) -> CheckResult:
    outcome = CheckResult(device.stage, check.name, check.bound)
    try:
        error = check.error(device)
    except Exception as raised:  # Whatever a driver provokes is a finding, and the rest still run.
        outcome.problem = printable(f"{type(raised).__name__}: {raised}")
    else:
        outcome.passed = error <= check.bound
        outcome.error, outcome.problem = (error, None) if error < math.inf else (None, "wrong NaN")
    return outcome


def _rates(device: gq.Device) -> dict[str, float]:
    host = np.ones(_TRANSFER_BYTES // 4, np.float32)
    array = device.array(host)

    def upload() -> None:
        array.write(host)
        device.finish()

    def rate(move: Callable[[], object]) -> float:
        return round(host.nbytes / statistics.median(timeit.repeat(move, number=1, repeat=5)))

    return {"upload": rate(upload), "read-back": rate(array.numpy)}
