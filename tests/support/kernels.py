"""Steering small cases to the skinning kernel that software renderers use for large ones."""

from gpuquat.animation import deformer
from gpuquat.animation.bundles import Bundles


def force_bundles(monkeypatch):
    """Gives a list, which grows by one each time that kernel runs."""
    runs, run = [], Bundles.run
    monkeypatch.setattr(deformer, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(deformer, "_FEWEST_POSES", 1)
    monkeypatch.setattr(Bundles, "run", lambda *arguments: runs.append(run(*arguments)))
    return runs
