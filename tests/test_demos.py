import ast
import importlib
import sys

import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from tests.support import ROOT, assert_close, run, ry

pytestmark = pytest.mark.slow

DEMOS = sorted(path for path in (ROOT / "demos").glob("*.py") if path.stem != "window")


@pytest.mark.parametrize("demo", DEMOS, ids=lambda path: path.stem)
def test_draws_with_no_window(demo, tmp_path):
    run(sys.executable, demo, "--out", tmp_path / "out.png", DISPLAY="")
    picture = np.asarray(Image.open(tmp_path / "out.png")).astype(int)
    assert (abs(picture - picture[0, 0]).max(axis=2) > 60).mean() > 0.02

    nodes = list(ast.walk(ast.parse(demo.read_text())))
    assert not [n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr.startswith("_")]
    assert not [
        n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("gpuquat.")
    ]


@pytest.mark.parametrize("name", ["playground", "chase_camera", "tumbling"])
def test_runs_in_a_window(name, display):
    assert run(sys.executable, ROOT / "demos" / f"{name}.py", "--frames", 2, **display).stderr == ""


def test_the_embedding_demo_is_short():
    assert len((ROOT / "demos" / "embedding.py").read_text().splitlines()) < 80


def test_the_chase_camera_is_the_same_at_any_frame_rate(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "demos")
    chase = importlib.import_module("chase_camera")
    for frames in 1, 7, 144:
        camera = gq.Quaternion.IDENTITY
        for _ in range(frames):
            camera = chase.follow(camera, ry(120), 2 * chase.CAMERA_HALF_LIFE / frames)
        assert_close(camera, ry(90), 1e-12)
