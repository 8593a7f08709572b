"""The viewer's Python time for a frame, beside the last release's.

Both draw on one context. The commands that set the driver to work are left out of both: on a card
they return at once, and on llvmpipe they would be all that is measured.
"""

import contextlib
import importlib
import importlib.util
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from unittest import mock

import moderngl

import gpuquat as gq
from benchmarks import release
from benchmarks.timing import Contender, Row, race

_WORK = "DrawArrays", "DrawArraysInstanced", "DrawElementsInstanced", "ClearBufferfv"
_SIZE = 1100, 760


def frame_time(device: gq.Device, path: Path | None = None) -> Iterator[Row]:
    """For the model at `path`, or the built-in one."""
    with_panel = [False, True] if importlib.util.find_spec("imgui_bundle") else [False]
    with gq.Device(device.index) as host, host.current() as ctx:
        screen = ctx.simple_framebuffer(_SIZE)
        for panel in with_panel:
            with contextlib.ExitStack() as stack:
                packages = {"ours": gq, "release": release.release()}
                frames = {n: _frame(stack, p, screen, path, panel) for n, p in packages.items()}
                stack.enter_context(mock.patch.object(moderngl.ComputeShader, "run", _nothing))
                times = race({n: Contender(frame, None) for n, frame in frames.items()}, repeat=10)
            work = f"Python for a frame of the viewer, {path.stem if path else 'built-in robot'}"
            work += ", with the panel" * panel
            yield Row(work, times["ours"], release.NAME, times["release"])


def _nothing(*_: object) -> None:
    pass


def _frame(
    stack: contextlib.ExitStack,
    package: ModuleType,
    screen: moderngl.Framebuffer,
    path: Path | None,
    with_panel: bool,
) -> Callable[[], None]:
    """What `Viewer.run` does, less the calls of glfw."""
    app = importlib.import_module(f"{package.__name__}.viewer.app")
    device = stack.enter_context(package.Device.from_context(screen.ctx))
    model = package.load(path) if path else package.demo_character()
    make = app.Stage if hasattr(app, "Stage") else app.ViewerState  # The release has the first.
    state = make(model, "model", device, 0, "Linear blend")
    panel = None
    if with_panel:
        module = importlib.import_module(f"{package.__name__}.viewer.panel")
        imgui = module.imgui
        imgui.set_current_context(own := imgui.create_context())
        with mock.patch.object(imgui, "create_context", _nothing):
            panel = module.Panel(device.name)
        stack.callback(panel.release)
        stack.callback(imgui.set_current_context, own)
        stack.enter_context(mock.patch.object(imgui.backends, "opengl3_render_draw_data", _nothing))

    def frame() -> None:
        state.advance(1 / 60)
        state.draw(screen, 0, *_SIZE)
        if panel:
            imgui.set_current_context(own)
            panel.draw(state, _SIZE, 1 / 60, "")
        state.describe()

    frame()
    vars(vars(device)["_context"].gl).update(dict.fromkeys(_WORK, _nothing))
    return frame
