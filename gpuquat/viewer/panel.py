"""The on-screen panel, in Dear ImGui. Importing this needs the `panel` extra."""

import functools
from pathlib import Path

import imgui_bundle
from imgui_bundle import ImVec2, ImVec4, imgui

from gpuquat._errors import printable
from gpuquat.viewer.state import MODES, SHORTCUTS, SPEEDS, ViewerState, mode_of

_WIDTH = 260
_FONT = Path(imgui_bundle.__file__).parent / "assets/fonts/Roboto/Roboto-Regular.ttf"
_ACCENT, _ALARM = ImVec4(0.3, 0.8, 0.8, 1), ImVec4(1, 0.5, 0.4, 1)
_INK = 0xFF33271D


class Panel:
    """Positions are in the framebuffer's pixels; `scale` is how large the system wants things."""

    def __init__(self, renderer_name: str) -> None:
        self._renderer_name = renderer_name
        self._scale = 1.0
        imgui.create_context()
        self._io = imgui.get_io()
        self._io.set_ini_filename("")
        imgui.backends.opengl3_init("#version 330 core")
        if _FONT.is_file():
            self._io.fonts.add_font_from_file_ttf(str(_FONT), 0)
        style = imgui.get_style()
        style.set_color_(imgui.Col_.frame_bg, ImVec4(0.2, 0.24, 0.31, 1))
        style.set_color_(imgui.Col_.text_disabled, ImVec4(0.62, 0.67, 0.74, 1))
        style.frame_rounding = style.grab_rounding = 4
        style.window_border_size, style.window_padding = 0, ImVec2(12, 12)
        style.frame_padding, style.font_size_base = ImVec2(6, 3), 15
        style.set_color_(imgui.Col_.window_bg, ImVec4(0.09, 0.11, 0.15, 1))

    @property
    def width(self) -> int:
        return round(_WIDTH * self._scale)

    @property
    def wants_pointer(self) -> bool:
        return self._io.want_capture_mouse

    def point(self, x: float, y: float) -> None:
        self._io.add_mouse_pos_event(x, y)

    def click(self, button: int, down: bool) -> None:
        self._io.add_mouse_button_event(button, down)

    def scroll(self, amount: float) -> None:
        self._io.add_mouse_wheel_event(0, amount)

    def rescale(self, scale: float) -> None:
        if scale != self._scale:
            imgui.get_style().scale_all_sizes(scale / self._scale)
            imgui.get_style().font_scale_dpi = self._scale = scale

    def draw(
        self, state: ViewerState, size: tuple[int, int], frame_seconds: float, problem: str
    ) -> None:
        self._io.display_size, self._io.delta_time = ImVec2(*size), max(frame_seconds, 1e-4)
        imgui.backends.opengl3_new_frame()
        imgui.new_frame()
        imgui.set_next_window_pos(ImVec2(0, 0))
        imgui.set_next_window_size(ImVec2(self.width, size[1]))
        flags = imgui.WindowFlags_
        imgui.begin("panel", flags=flags.no_title_bar | flags.no_resize | flags.no_move)
        imgui.push_item_width(-1)
        imgui.push_text_wrap_pos(0)
        imgui.text_colored(_ACCENT, printable(state.name))
        imgui.text_disabled(
            f"{len(state.model.positions):,} vertices, {len(state.model.joint_names):,} joints"
        )
        imgui.text_disabled(self._renderer_name)
        imgui.text_disabled(f"{1000 / max(self._io.framerate, 1e-3):.1f} ms a frame")
        if problem:
            imgui.text_colored(_ALARM, problem)
        _playback(state)
        _display_options(state)
        imgui.separator_text("Keys")
        for shortcut in SHORTCUTS:
            imgui.text(shortcut.label)
            imgui.same_line(0.4 * self.width)
            imgui.text_disabled(shortcut.purpose)
        imgui.text_disabled("Drop a file here to open it.")
        imgui.pop_text_wrap_pos()
        imgui.pop_item_width()
        imgui.end()
        self._titles(state, size)
        imgui.render()
        imgui.backends.opengl3_render_draw_data(imgui.get_draw_data())

    def _titles(self, state: ViewerState, size: tuple[int, int]) -> None:
        methods = MODES[state.mode]
        for n, method in enumerate(methods if len(methods) > 1 else ()):
            middle = self.width + (size[0] - self.width) * (n + 0.5) / len(methods)
            position = ImVec2(
                middle - imgui.calc_text_size(mode_of(method)).x / 2, 16 * self._scale
            )
            imgui.get_background_draw_list().add_text(position, _INK, mode_of(method))

    def release(self) -> None:
        imgui.backends.opengl3_shutdown()
        imgui.destroy_context()


def _playback(state: ViewerState) -> None:
    imgui.separator_text("Clip")
    clip = _choice("##clip", state.clip, tuple(c.name for c in state.model.clips), "Rest pose")
    if clip != state.clip:
        state.choose_clip(clip)
    if imgui.button("Pause" if state.playing else "Play", ImVec2(4 * imgui.get_font_size(), 0)):
        state.toggle_playing()
    imgui.same_line()
    scrubbed, state.time = imgui.slider_float(
        "##time", state.time, 0, state.duration, f"%.2f / {state.duration:.2f} s"
    )
    state.playing &= not scrubbed
    _, state.speed = imgui.slider_float(
        "##speed", state.speed, *SPEEDS, "speed %.2f", imgui.SliderFlags_.logarithmic
    )


def _display_options(state: ViewerState) -> None:
    imgui.separator_text("Skinning")
    for mode in state.modes:
        if imgui.radio_button(mode, state.mode == mode):
            state.chosen_mode = mode
    imgui.separator_text("Show")
    for feature in "skeleton", "wireframe", "ground", "shadows":
        if feature in ("wireframe", "shadows"):
            imgui.same_line(imgui.get_window_width() / 2)
        if imgui.checkbox(feature.capitalize(), getattr(state.style, feature))[0]:
            state.toggle(feature)
    joint = _choice("##joint", state.heat_joint, state.model.joint_names, "No joint's weights")
    if joint != state.heat_joint:
        state.restyle(weights=joint)


@functools.lru_cache(maxsize=2)
def _items(names: tuple[str, ...], nothing: str) -> list[str]:
    # ImGui would read "##" in a name as the start of an id.
    return [nothing, *(printable(name).replace("##", "# #") for name in names)]


def _choice(label: str, index: int | None, names: tuple[str, ...], nothing: str) -> int | None:
    _, item = imgui.combo(label, 0 if index is None else index + 1, _items(names, nothing), 16)
    return item - 1 if item else None
