"""What the viewer shows, and all that the user can do to it. Nothing here knows of a window."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import moderngl

from gpuquat.gl import Device
from gpuquat.playback.methods import resolve_method
from gpuquat.render import Camera, Renderer, Shot, Style
from gpuquat.rig import Method, Model

MODES: dict[str, tuple[Method, ...]] = {
    "The file's mix": ("auto",),
    "Linear blend": ("lbs",),
    "Dual quaternion": ("dqs",),
    "Side by side": ("lbs", "dqs"),
}
SPEEDS = 1 / 16, 8
_STEP = 1 / 30


def mode_of(method: Method) -> str:
    return next(mode for mode, methods in MODES.items() if methods == (method,))


class ViewerState:
    def __init__(
        self,
        model: Model,
        name: str,
        device: Device,
        clip: int | None,
        mode: str | None,
    ) -> None:
        """With no `mode`, the model is skinned as its file says."""
        self.model, self.name = model, name
        self.renderer = Renderer(model, device=device)
        own = resolve_method(model, "auto")
        self.modes = [name for name in MODES if own == "mixed" or MODES[name] != ("auto",)]
        self._own_mode = mode_of("auto" if own == "mixed" else own)
        self.chosen_mode = mode if mode in self.modes else None
        self.style = Style()
        self.playing, self.speed = True, 1.0
        self._aspect = 1.0
        self.choose_clip(clip)

    @property
    def mode(self) -> str:
        return self.chosen_mode or self._own_mode

    @property
    def duration(self) -> float:
        return 0.0 if self.clip is None else self.model.clips[self.clip].duration

    @property
    def clip_name(self) -> str:
        return "Rest pose" if self.clip is None else self.model.clips[self.clip].name

    @property
    def heat_joint(self) -> int | None:
        return None if self.style.weights is None else self.model.joint_index(self.style.weights)

    def choose_clip(self, clip: int | None) -> None:
        self.clip, self.time = clip, 0.0
        self._shot = Shot(self.renderer.animator, clip)
        self.reframe()

    def reframe(self) -> None:
        """Have the camera frame the whole clip, at any window size, until the user moves it."""
        self._moved: Camera | None = None

    @property
    def camera(self) -> Camera:
        return self._shot.follow(self._moved or self._shot.fitted(self._aspect), self.time)

    def move_camera(self, move: Callable[[Camera], Camera]) -> None:
        self._moved = move(self._moved or self._shot.fitted(self._aspect))

    def advance(self, seconds: float) -> None:
        self.time = (self.time + seconds) % self.duration if self.duration else 0.0

    def step(self, frames: int) -> None:
        self.playing = False
        self.advance(frames * _STEP)

    def toggle_playing(self) -> None:
        self.playing = not self.playing

    def scale_speed(self, factor: float) -> None:
        self.speed = min(max(self.speed * factor, SPEEDS[0]), SPEEDS[1])

    def next_clip(self, by: int) -> None:
        self.choose_clip(_cycled(self.clip, by, len(self.model.clips)))

    def next_mode(self) -> None:
        self.chosen_mode = dict(itertools.pairwise(2 * self.modes))[self.mode]

    def next_joint(self, by: int) -> None:
        self.restyle(weights=_cycled(self.heat_joint, by, len(self.model.joint_names)))

    def toggle(self, feature: str) -> None:
        self.restyle(**{feature: not getattr(self.style, feature)})

    def restyle(self, **changes: object) -> None:
        self.style = dataclasses.replace(self.style, **changes)  # type: ignore[arg-type]

    def draw(self, screen: moderngl.Framebuffer, left: int, width: int, height: int) -> None:
        """Fill the window's pixels from `left` on."""
        methods = MODES[self.mode]
        edges = [left + (width - left) * n // len(methods) for n in range(len(methods) + 1)]
        self._aspect = max(edges[1] - edges[0], 1) / max(height, 1)
        camera, style = self.camera, self.style
        for method, (start, end) in zip(methods, itertools.pairwise(edges), strict=True):
            self.renderer.draw(
                screen,
                self.clip,
                self.time,
                camera=camera,
                style=_with_method(style, method),
                viewport=(start, 0, end - start, height),
            )

    def describe(self) -> str:
        notes = [self.name, self.clip_name, self.mode]
        notes += [] if self.playing else [f"paused at {self.time:.2f} s"]
        notes += [] if self.speed == 1 else [f"speed {self.speed:g}"]
        notes += (
            []
            if self.heat_joint is None
            else [f"weights of {self.model.joint_names[self.heat_joint]}"]
        )
        return " | ".join(notes)


@functools.lru_cache(maxsize=2)
def _with_method(style: Style, method: Method) -> Style:
    return dataclasses.replace(style, method=method)


def _cycled(index: int | None, by: int, count: int) -> int | None:
    """Step through the indices and None, wrapping round."""
    position = ((count if index is None else index) + by) % (count + 1)
    return None if position == count else position


class Shortcut(NamedTuple):
    label: str
    purpose: str
    actions: dict[str, Callable[[ViewerState], None]]  # by glfw's name for the key


SHORTCUTS = (
    Shortcut("Drag", "orbit", {}),
    Shortcut("Right drag", "pan (or Shift)", {}),
    Shortcut("Wheel", "zoom", {}),
    Shortcut("F", "frame the clip", {"F": ViewerState.reframe}),
    Shortcut("Space", "play or pause", {"SPACE": ViewerState.toggle_playing}),
    Shortcut("Left, Right", "step", {"LEFT": lambda s: s.step(-1), "RIGHT": lambda s: s.step(1)}),
    Shortcut(
        "Up, Down",
        "speed",
        {"UP": lambda s: s.scale_speed(2), "DOWN": lambda s: s.scale_speed(0.5)},
    ),
    Shortcut(
        "N, P",
        "next, previous clip",
        {"N": lambda s: s.next_clip(1), "P": lambda s: s.next_clip(-1)},
    ),
    Shortcut("M", "skinning method", {"M": ViewerState.next_mode}),
    Shortcut("S", "skeleton", {"S": lambda s: s.toggle("skeleton")}),
    Shortcut("W", "wireframe", {"W": lambda s: s.toggle("wireframe")}),
    Shortcut("G", "ground", {"G": lambda s: s.toggle("ground")}),
    Shortcut(
        "J, K",
        "a joint's weights",
        {"J": lambda s: s.next_joint(1), "K": lambda s: s.next_joint(-1)},
    ),
    Shortcut("H", "hide the panel", {}),
    Shortcut("Esc", "quit", {}),
)
