"""The window: its events, and the loop that draws it."""

import contextlib
import importlib.util
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import glfw
import moderngl
from PIL import Image

from gpuquat._errors import EXPECTED, DeviceError, explain, needs_extra, printable
from gpuquat.gl import Device, context_of, raw
from gpuquat.gl.traits import VERSIONS
from gpuquat.render import video
from gpuquat.rig import Method, Model
from gpuquat.viewer.state import SHORTCUTS, ViewerState, mode_of

if TYPE_CHECKING:
    from gpuquat.viewer.panel import Panel

Window = Any  # glfw's name for the type is private.

_DEGREES_A_HEIGHT = 240
_ZOOM_A_NOTCH = 1.12
_ACTIONS = {
    getattr(glfw, f"KEY_{key}"): action for s in SHORTCUTS for key, action in s.actions.items()
}


def show(
    model: Model,
    name: str,
    *,
    clip: int | None,
    method: Method,
    size: tuple[int, int],
    frames: int | None,
    screenshot: Path | None,
    open_file: Callable[[Path], Model],
) -> None:
    with open_window(size) as (window, ctx), Device.from_context(ctx) as device:
        mode = None if method == "auto" else mode_of(method)
        viewer = Viewer(
            window, ctx, device, ViewerState(model, name, device, clip, mode), open_file
        )
        try:
            viewer.run(frames, screenshot)
        finally:
            if viewer.panel:
                viewer.panel.release()


@contextlib.contextmanager
def open_window(size: tuple[int, int]) -> Iterator[tuple[Window, moderngl.Context]]:
    advice = "To draw without a window, use 'gpuquat render'"
    with warnings.catch_warnings():  # glfw warns of each failure, and we raise it.
        warnings.simplefilter("ignore", glfw.GLFWError)
        if not glfw.init():
            raise DeviceError(f"there is no display to open a window on. {advice}")
        for hint, value in (
            (glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE),
            (glfw.OPENGL_FORWARD_COMPAT, True),
            (glfw.SCALE_TO_MONITOR, True),
            (glfw.SAMPLES, 4),
        ):
            glfw.window_hint(hint, value)
        for version in VERSIONS:
            glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, version // 100)
            glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, version // 10 % 10)
            if window := glfw.create_window(*size, "gpuquat", None, None):
                break
    try:
        if not window:
            raise DeviceError(f"the display gives no OpenGL 3.3 window. {advice}")
        glfw.make_context_current(window)
        glfw.swap_interval(1)
        moderngl.init_context()
        with contextlib.ExitStack() as stack:
            ctx = moderngl.get_context()
            stack.callback(ctx.release)
            yield window, ctx
    finally:
        glfw.terminate()


class Viewer:
    def __init__(
        self,
        window: Window,
        ctx: moderngl.Context,
        device: Device,
        state: ViewerState,
        open_file: Callable[[Path], Model],
    ) -> None:
        self._window, self._ctx, self._device, self._open_file = window, ctx, device, open_file
        self.state = state
        self.problem = ""
        self.panel = _open_panel(device.name)
        self._panel_hidden = False
        self._pointer = 0.0, 0.0
        self._dragging: int | None = None
        glfw.set_key_callback(window, self._on_key)
        glfw.set_cursor_pos_callback(window, self._on_move)
        glfw.set_mouse_button_callback(window, self._on_button)
        glfw.set_scroll_callback(window, self._on_scroll)
        glfw.set_drop_callback(window, self.on_drop)  # type: ignore[arg-type]

    def run(self, frames: int | None, screenshot: Path | None) -> None:
        before, title = time.perf_counter(), ""
        for number in itertools.count(1):
            glfw.poll_events()
            elapsed = time.perf_counter() - before
            before += elapsed
            if self.state.playing and number > 1:
                self.state.advance(self.state.speed * (1 / 60 if frames else elapsed))
            size = glfw.get_framebuffer_size(self._window)
            self._draw(size, elapsed)
            if title != (title := printable(f"gpuquat | {self.state.describe()}")):
                glfw.set_window_title(self._window, title)
            if number == frames or glfw.window_should_close(self._window):
                break
            glfw.swap_buffers(self._window)
            if glfw.get_window_attrib(self._window, glfw.ICONIFIED):
                glfw.wait_events_timeout(0.25)
        if screenshot:
            self._save(screenshot, size)

    def _save(self, screenshot: Path, size: tuple[int, int]) -> None:
        # Reading the window itself gives one sample of each pixel on some drivers.
        plain, gl = self._ctx.simple_framebuffer(size), context_of(self._device).gl
        gl.BindFramebuffer(raw.READ_FRAMEBUFFER, 0)
        gl.BindFramebuffer(raw.DRAW_FRAMEBUFFER, plain.glo)
        gl.BlitFramebuffer(0, 0, *size, 0, 0, *size, raw.COLOR_BUFFER_BIT, raw.NEAREST)
        pixels = plain.read()
        video.write(screenshot, [Image.frombytes("RGB", size, pixels, "raw", "RGB", 0, -1)], 1)

    @property
    def _shown_panel(self) -> "Panel | None":
        return None if self._panel_hidden else self.panel

    def _draw(self, size: tuple[int, int], elapsed: float) -> None:
        if panel := self._shown_panel:
            panel.rescale(glfw.get_window_content_scale(self._window)[0])
        self.state.draw(self._ctx.screen, panel.width if panel else 0, *size)
        if panel:
            panel.draw(self.state, size, elapsed, self.problem)

    def _on_key(self, window: Window, key: int, scancode: int, action: int, modifiers: int) -> None:
        if action == glfw.RELEASE:
            return
        if key == glfw.KEY_ESCAPE:
            glfw.set_window_should_close(window, True)
        elif key == glfw.KEY_H:
            self._panel_hidden = not self._panel_hidden
        elif key in _ACTIONS:
            _ACTIONS[key](self.state)

    def _on_button(self, window: Window, button: int, action: int, modifiers: int) -> None:
        pressed, panel = action == glfw.PRESS, self._shown_panel
        if panel and button <= glfw.MOUSE_BUTTON_MIDDLE:
            panel.click(button, pressed)
        self._dragging = None
        if pressed and not (panel and (panel.wants_pointer or self._pointer[0] < panel.width)):
            self._dragging = glfw.MOUSE_BUTTON_RIGHT if modifiers & glfw.MOD_SHIFT else button

    def _on_move(self, window: Window, x: float, y: float) -> None:
        # On macOS and Wayland the pointer is in points, which may be several pixels.
        height = max(glfw.get_framebuffer_size(window)[1], 1)
        density = height / max(glfw.get_window_size(window)[1], 1)
        x, y = x * density, y * density
        right, down = (x - self._pointer[0]) / height, (y - self._pointer[1]) / height
        self._pointer = x, y
        if panel := self._shown_panel:
            panel.point(x, y)
        if self._dragging == glfw.MOUSE_BUTTON_LEFT:
            self.state.move_camera(
                lambda c: c.orbit(-_DEGREES_A_HEIGHT * right, _DEGREES_A_HEIGHT * down)
            )
        elif self._dragging is not None:
            self.state.move_camera(lambda camera: camera.pan(-right, down))

    def _on_scroll(self, window: Window, sideways: float, notches: float) -> None:
        if (panel := self._shown_panel) and panel.wants_pointer:
            panel.scroll(notches)
        else:
            self.state.move_camera(lambda camera: camera.zoom(_ZOOM_A_NOTCH**notches))

    def on_drop(self, window: Window, paths: list[str]) -> None:
        """A file that cannot be opened leaves the one that is showing."""
        path = Path(paths[0])
        try:
            model = self._open_file(path)
            clip = 0 if model.clips else None
            self.state = ViewerState(model, path.name, self._device, clip, self.state.chosen_mode)
            self.problem = ""
        except EXPECTED as error:
            self.problem = explain(error, path)
            print(f"error: {self.problem}", file=sys.stderr)


def _open_panel(renderer_name: str) -> "Panel | None":
    if importlib.util.find_spec("imgui_bundle"):
        from gpuquat.viewer.panel import Panel

        return Panel(renderer_name)
    print(needs_extra("The on-screen panel", "panel"))
    for shortcut in SHORTCUTS:
        print(f"  {shortcut.label:13}{shortcut.purpose}")
    return None
