"""Choosing among devices that this machine does not have, so with stand-ins for the contexts."""

from types import SimpleNamespace

import moderngl
import pytest

import gpuquat as gq
from gpuquat.gl import headless


def machine(monkeypatch, renderers):
    asked = []

    def create(require, standalone, **settings):
        asked.append(settings)
        renderer = renderers[settings.get("device_index", 0)]
        if renderer is None:
            raise RuntimeError("eglInitialize failed")
        return SimpleNamespace(info={"GL_RENDERER": renderer}, release=lambda: None)

    monkeypatch.setattr(moderngl, "create_context", create)
    monkeypatch.setattr(headless, "count_devices", lambda: len(renderers))
    return asked


@pytest.mark.parametrize(
    ("renderers", "chosen"),
    [(["llvmpipe", "A card"], 1), ([None, "A card", "llvmpipe"], 1), (["llvmpipe", None], 0)],
)
def test_a_card_is_preferred(monkeypatch, renderers, chosen):
    machine(monkeypatch, renderers)
    assert headless.open_context(None).device_index == chosen


def test_no_working_device_says_why(monkeypatch):
    machine(monkeypatch, [None])
    with pytest.raises(gq.DeviceError, match="eglInitialize failed"):
        headless.open_context(None)


def test_macos_and_windows_get_their_own_standalone_context(monkeypatch):
    asked = machine(monkeypatch, ["A card"])
    monkeypatch.setattr(headless, "_USES_EGL", False)
    headless.open_context(None)
    assert asked == [{}]
