import sys
import warnings
from types import SimpleNamespace

import pytest

from gpuquat.cli import main
from tests.support.gltf import everything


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
