"""`gpuquat doctor`"""

import importlib.metadata
import platform

import numpy as np
import typer

import gpuquat as gq
from gpuquat.gl import headless
from gpuquat.gl.default import wants_cpu
from gpuquat.gl.traits import Stage

# The bounds that the test suite holds the shaders to, for a unit vector and a model's size.
_ROTATION_BOUND, _SKINNING_BOUND = 2e-6, 2e-5


def doctor() -> None:
    """Show the OpenGL devices, and check the one in use against the NumPy reference."""
    versions = {"gpuquat": gq.__version__, "Python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in ("numpy", "moderngl")}
    print(", ".join(f"{name} {version}" for name, version in versions.items()))
    if not (devices := headless.count_devices()):
        raise gq.DeviceError(f"no OpenGL device was found. {headless.INSTALL_ADVICE}")
    used = gq.default_device()
    print("\nDevices")
    for index in range(devices):
        try:
            with gq.Device(index) as device:
                kind = "software" if device.is_software else "hardware"
                mark = "  <- in use" if used and used.index == index else ""
                print(f"  {index}  {device.name}: {kind}, OpenGL {device.version}{mark}")
        except gq.DeviceError as error:
            print(f"  {index}  unusable: {error}")
    if used is None:
        print("\nNo device is in use: the NumPy reference computes on the CPU.")
        raise typer.Exit(0 if wants_cpu() else 1)
    if used.is_software:
        print("\nThis is a software renderer: it runs the same shaders, on the CPU.")

    print(f"\nSelf-check (the {used.stage} stage is in use)")
    stages: list[Stage] = ["compute", "vertex"] if used.stage == "compute" else ["vertex"]
    passed = True
    for stage in stages:
        with gq.Device(used.index, stage=stage) as device:
            for name, worst, bound in _checks(device):
                passed &= worst <= bound
                verdict = "ok" if worst <= bound else "FAILED"
                print(f"  {stage:8}{name:14}off by {worst:.1e}  {verdict}")
    if not passed:
        raise typer.Exit(1)


def _checks(device: gq.Device) -> list[tuple[str, float, float]]:
    a, b = gq.random((2, 4096), seed=0)
    model, times = gq.demo_character(low_poly=True), np.linspace(0, 1, 5)
    pairs = {
        "slerp": (gq.slerp(a, b, 0.3, device=device), gq.reference.slerp(a, b, 0.3)),
        "rotate": (gq.rotate(a, b[:, :3], device=device), gq.reference.rotate(a, b[:, :3])),
    }
    checks = [
        (name, float(abs(ours - truth).max()), _ROTATION_BOUND)
        for name, (ours, truth) in pairs.items()
    ]
    for method in "lbs", "dqs":
        ours = gq.animate(model, "Run", times, method=method, device=device).positions
        truth = gq.reference.animate(model, "Run", times, method=method).positions
        checks.append((f"skinning {method}", float(abs(ours - truth).max()), _SKINNING_BOUND))
    return checks
