"""The last release, imported beside today's code so that both are timed in one run."""

import functools
import importlib
import io
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from types import ModuleType

COMMIT = "3c97f74"
NAME = f"release {COMMIT}"
PACKAGE = "gpuquat_release"
_ROOT = Path(__file__).resolve().parents[1]


@functools.cache
def folder() -> Path:
    """What to put on the path of another process, for it to import `PACKAGE`."""
    place = _ROOT / "build" / COMMIT
    if not place.exists():
        command = ["git", "archive", COMMIT, "gpuquat", "shaders"]
        archive = subprocess.check_output(command, cwd=_ROOT)
        place.parent.mkdir(exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=place.parent))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(draft, filter="data")
        for path in (draft / "gpuquat").rename(draft / PACKAGE).rglob("*.py"):
            path.write_text(re.sub(r"\bgpuquat\b", PACKAGE, path.read_text("utf-8")), "utf-8")
        draft.rename(place)
    return place


@functools.cache
def release() -> ModuleType:
    """Its `gpuquat`. It needs its own `Device` and its own models."""
    sys.path.append(str(folder()))
    return importlib.import_module(PACKAGE)
