import functools
import gc
import inspect
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import gpuquat as gq
from gpuquat.cli import main
from tests.support import ROOT, needs
from tests.support.gltf import everything

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

STAGES = ["compute", "vertex"]


@functools.cache
def open_device(stage):
    """An explicit device never falls back to NumPy: with no GL, the test fails."""
    return gq.Device(stage=stage)


def live_buffers(device):
    device.trim()
    return len(device._context.memory.blocks)


def watched(device):
    """Fail the test that leaves a GL error or a buffer behind."""
    before = live_buffers(device)
    plans = device._context.plans
    plans.clear()  # A test may change the limits that they were made for.
    yield device
    plans.clear()
    with device.current() as ctx:
        assert ctx.error == "GL_NO_ERROR"
    if live_buffers(device) > before:
        gc.collect()
        assert live_buffers(device) <= before


@pytest.fixture(params=STAGES)
def device(request):
    yield from watched(open_device(request.param))


@pytest.fixture
def gpu():
    """One device, for tests in which the stage plays no part."""
    yield from watched(open_device(None))


class On:
    """`gpuquat`, with every call that takes a device sent to this one."""

    def __init__(self, module, device):
        self._module, self.device = module, device

    def __getattr__(self, name):
        member = getattr(self._module, name)
        if inspect.ismodule(member):
            return On(member, self.device)
        if "device" in inspect.signature(member).parameters:
            return functools.partial(member, device=self.device)
        return member


@pytest.fixture(params=[*STAGES, "reference"])
def lib(request):
    """Each back end in turn, under the same names."""
    if request.param == "reference":
        yield gq.reference
    else:
        for device in watched(open_device(request.param)):
            yield On(gq, device)


@pytest.fixture(scope="session")
def shared():
    """The folder of real files with independent expected values."""
    folder = os.environ.get("GPUQUAT_TEST_DATA")
    if folder:
        assert Path(folder, "rigs").is_dir(), f"GPUQUAT_TEST_DATA has no rigs folder: {folder}"
        return Path(folder)
    pytest.skip("set GPUQUAT_TEST_DATA to the folder that holds rigs/ and mocap/")


@pytest.fixture(scope="session")
def validate():
    """Gives the errors that the Khronos validator finds in a file."""
    folder = ROOT / "tests" / "validator"
    needs(
        shutil.which("node") and (folder / "node_modules").is_dir(),
        "npm install in tests/validator",
    )
    node = subprocess.Popen(
        ["node", folder / "validate.js"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )

    def errors(path):
        print(path, file=node.stdin, flush=True)
        return json.loads(node.stdout.readline())

    with node:
        yield errors


@pytest.fixture(scope="session")
def display():
    """A virtual screen of our own."""
    needs(shutil.which("Xvfb") and shutil.which("xdotool"), "Xvfb and xdotool")
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-screen",
        "0",
        "1280x900x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        yield {"DISPLAY": f":{server.stdout.readline().strip()}", "WAYLAND_DISPLAY": ""}
        server.terminate()


@pytest.fixture
def gpuquat(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in a folder that holds `model.glb`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GPUQUAT_DEVICE", "0")  # Never the fallback.
    (tmp_path / "model.glb").write_bytes(everything().glb())

    def run(command, *, fails=False):
        monkeypatch.setattr(sys, "argv", ["gpuquat", *command.split()])
        with warnings.catch_warnings(action="always"), pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert bool(stopped.value.code) == fails, (stopped.value.code, err)
        return SimpleNamespace(out=out, err=err, error=stopped.value.code)

    return run
