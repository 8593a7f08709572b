"""What the demos share: a window or, with `--out FILE`, none; labels; and coloured boxes."""

import argparse
import functools
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import glfw
import moderngl
import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

import gpuquat as gq

BACKGROUND = gq.Style().background
CORAL, TEAL, GOLD, SLATE = (0.95, 0.42, 0.3), (0.1, 0.6, 0.64), (1, 0.76, 0.2), (0.42, 0.48, 0.58)


class Scene(Protocol):
    def update(self, dt: float) -> None: ...
    def draw(self) -> None: ...


def open_window(size: tuple[int, int], title: str) -> Any:
    """A glfw window, whose context is made current."""
    warnings.simplefilter("ignore", glfw.GLFWError)
    if not glfw.init():
        sys.exit("There is no display: pass --out FILE for a picture.")
    glfw.window_hint(glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE)
    glfw.window_hint(glfw.OPENGL_FORWARD_COMPAT, True)
    glfw.window_hint(glfw.SAMPLES, 4)
    # NVIDIA gives exactly the version that is asked, and compute shaders came with 4.3.
    for major, minor in (4, 3), (4, 0), (3, 3):
        glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, major)
        glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, minor)
        if window := glfw.create_window(*size, title, None, None):
            glfw.make_context_current(window)
            return window
    sys.exit("The display gives no OpenGL 3.3 window: pass --out FILE for a picture.")


class Window:
    def __init__(
        self, description: str, *, still_at: float, size: tuple[int, int] = (1100, 640)
    ) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--out", type=Path, help="write one picture, with no window")
        parser.add_argument("--at", type=float, default=still_at, help="its time, in seconds")
        parser.add_argument("--frames", type=int, help="close the window after this many frames")
        self.options = parser.parse_args()
        self.size, self.time = size, 0.0
        self.pointer = 0.2, 0.12  # From the top left, in widths and heights.
        self.held: set[int] = set()
        self.pressed: set[int] = set()
        if self.options.out:
            self.device = gq.Device()
        else:
            self._open(description.splitlines()[0])
            self.device = gq.Device.from_context(moderngl.get_context())

    def _open(self, title: str) -> None:
        self._window = open_window(self.size, title)
        glfw.swap_interval(1)
        glfw.set_key_callback(self._window, self._on_key)
        glfw.set_cursor_pos_callback(self._window, self._on_move)

    def _on_key(self, window: object, key: int, scancode: int, action: int, modifiers: int) -> None:
        if action == glfw.PRESS:
            self.held.add(key)
            self.pressed.add(key)
        elif action == glfw.RELEASE:
            self.held.discard(key)

    def _on_move(self, window: object, x: float, y: float) -> None:
        width, height = glfw.get_window_size(self._window)
        self.pointer = x / max(width, 1), y / max(height, 1)

    def run(self, make_scene: Callable[["Window"], Scene]) -> None:
        with self.device.current() as self.ctx:
            self.ctx.includes["quat"] = gq.glsl("quat")
            (self._run_headless if self.options.out else self._run_window)(make_scene(self))

    def _run_headless(self, scene: Scene) -> None:
        for _ in range(round(self.options.at * 60)):
            self.time += 1 / 60
            scene.update(1 / 60)
        self.screen = self.ctx.simple_framebuffer(self.size, samples=min(4, self.ctx.max_samples))
        self._draw(scene)
        self.ctx.copy_framebuffer(plain := self.ctx.simple_framebuffer(self.size), self.screen)
        Image.frombytes("RGB", self.size, plain.read(), "raw", "RGB", 0, -1).save(self.options.out)

    def _run_window(self, scene: Scene) -> None:
        self.screen, frames = self.ctx.screen, 0
        glfw.set_time(0)
        while not glfw.window_should_close(self._window) and frames != self.options.frames:
            self.pressed.clear()
            glfw.poll_events()
            if glfw.KEY_ESCAPE in self.pressed:
                break
            width, height = glfw.get_framebuffer_size(self._window)
            self.size = max(width, 8), max(height, 8)
            dt = glfw.get_time() - self.time
            self.time += dt
            scene.update(dt)
            self._draw(scene)
            glfw.swap_buffers(self._window)
            frames += 1

    def _draw(self, scene: Scene) -> None:
        self.screen.use()
        self.screen.scissor = self.screen.viewport = 0, 0, *self.size
        self.screen.clear(*BACKGROUND)
        self.ctx.enable_only(moderngl.DEPTH_TEST)
        scene.draw()

    def program(self, name: str) -> moderngl.Program:
        folder = Path(__file__).parent / "shaders"
        vertex, fragment = (
            (folder / file).read_text()
            for file in (f"{name}.vert", f"{'label' if name == 'label' else 'solid'}.frag")
        )
        return self.ctx.program(vertex_shader=vertex, fragment_shader=fragment)

    def look_through(self, camera: gq.Camera, program: moderngl.Program) -> None:
        *_, width, height = self.screen.viewport
        matrix = camera.projection_matrix(width / height) @ camera.view_matrix()
        program["view_projection"] = matrix.T.ravel()

    @functools.cached_property
    def _box_parts(self) -> tuple[moderngl.VertexArray, moderngl.Buffer]:
        instances = self.ctx.buffer(reserve=4)
        return self.ctx.vertex_array(
            self.program("boxes"), [(instances, "16f 3f/i", "model", "tint")]
        ), instances

    def boxes(self, camera: gq.Camera, matrices: ArrayLike, colors: ArrayLike) -> None:
        """Draw unit cubes, each under its own matrix (..., 4, 4)."""
        columns = np.swapaxes(matrices, -1, -2).reshape(-1, 16)
        data = np.hstack([columns, np.broadcast_to(colors, (len(columns), 3))]).astype("f4")
        cubes, instances = self._box_parts
        instances.orphan(data.nbytes)
        instances.write(data.tobytes())
        self.look_through(camera, cubes.program)
        cubes.render(moderngl.TRIANGLE_STRIP, vertices=14, instances=len(data))

    @functools.cached_property
    def _label_parts(self) -> tuple[moderngl.VertexArray, Callable[[str, int], moderngl.Texture]]:
        def lettering(text: str, height: int) -> moderngl.Texture:
            font = ImageFont.load_default(height)
            image = Image.new("L", (int(font.getlength(text)) + height, height * 8 // 5))
            ImageDraw.Draw(image).text((image.width / 2, image.height / 2), text, 255, font, "mm")
            return self.ctx.texture(image.size, 1, image.tobytes())

        return self.ctx.vertex_array(self.program("label"), []), functools.cache(lettering)

    def label(self, text: str, up: float = 0.04, pixels: int = 16) -> None:
        """Write across the middle of the viewport, a fraction `up` from its bottom."""
        quad, lettering = self._label_parts
        texture = lettering(text, max(pixels * self.size[1] // 640, 8))
        x, y, width, height = viewport = self.screen.viewport
        self.screen.viewport = (
            x + (width - texture.width) // 2,
            y + int(up * height),
            texture.width,
            texture.height,
        )
        texture.use()
        self.ctx.enable_only(moderngl.BLEND)
        quad.render(moderngl.TRIANGLE_STRIP, vertices=4)
        self.ctx.enable_only(moderngl.DEPTH_TEST)
        self.screen.viewport = viewport
