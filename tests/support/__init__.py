"""What several test files need."""

import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
# What the GPU is held to, for inputs of unit size.
TOLERANCE = 2e-6
IDENTITY = np.array([0.0, 0, 0, 1])
NO_GL = {"__EGL_VENDOR_LIBRARY_FILENAMES": os.devnull}


def turn(axis, degrees):
    """Written out here, so that expected values owe nothing to the package."""
    half = np.radians(degrees) / 2
    return np.append(np.sin(half) * np.array(axis) / np.linalg.norm(axis), np.cos(half))


def rx(degrees):
    return turn([1, 0, 0], degrees)


def ry(degrees):
    return turn([0, 1, 0], degrees)


def rz(degrees):
    return turn([0, 0, 1], degrees)


def assert_close(got, expected, atol=TOLERANCE):
    got = np.asarray(got, np.float64)
    np.testing.assert_allclose(got, np.broadcast_to(expected, got.shape), 0, atol, equal_nan=False)


def assert_same_rotation(got, expected, atol=TOLERANCE):
    got, expected = np.asarray(got, np.float64), np.asarray(expected)
    assert_close(got * np.where((got * expected).sum(-1, keepdims=True) < 0, -1, 1), expected, atol)


def run(*command, check=True, cwd=None, **environment):
    finished = subprocess.run(
        [*map(str, command)],
        env=os.environ | environment,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert not check or finished.returncode == 0, finished.stdout + finished.stderr
    return finished


def run_python(code, **environment):
    """Run code in a process of its own, and give what it printed."""
    return run(sys.executable, "-c", textwrap.dedent(code), **environment).stdout


def cli(*arguments, **options):
    return run(sys.executable, "-m", "gpuquat", *arguments, **options)


def needs(present, what):
    """A tool from outside Python may be missing on a laptop, but never in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this test needs {what}")


def until(condition, seconds=90):
    """Wait for something that must happen, however slow the machine."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value
