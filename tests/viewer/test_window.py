"""The real window, on a virtual screen, worked as a user would."""

import contextlib
import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageGrab

from tests.support import cli, run, run_python, until
from tests.support.gltf import BVH

pytestmark = pytest.mark.slow

WITHOUT_PANEL = (
    "import sys; sys.modules['imgui_bundle'] = None; from gpuquat.cli import main; main()"
)
PANEL = 260


class Screen:
    def __init__(self, display):
        self.display = display
        search = "xdotool", "search", "--onlyvisible", "--name", "Built-in character"
        self.window = until(lambda: run(*search, check=False, **display).stdout.split())[0]
        self.do("windowfocus", "--sync", self.window)

    def do(self, *words):
        return run("xdotool", *words, **self.display).stdout

    def title(self):
        return self.do("getwindowname", self.window)

    def picture(self):
        place = dict(
            line.split("=") for line in self.do("getwindowgeometry", "--shell", self.window).split()
        )
        x, y, width, height = (int(place[key]) for key in ("X", "Y", "WIDTH", "HEIGHT"))
        grabbed = ImageGrab.grab((x, y, x + width, y + height), xdisplay=self.display["DISPLAY"])
        return np.asarray(grabbed.convert("RGB")).astype(int)

    def after(self, *words, until_it):
        self.do(*words)
        until(lambda: until_it(self.picture()), 40)

    def drag(self, button, start, end):
        at = "mousemove", "--window", self.window
        return (
            *at,
            *start,
            "sleep",
            0.3,
            "mousedown",
            button,
            "sleep",
            0.3,
            *at,
            *end,
            "sleep",
            0.3,
            "mouseup",
            button,
        )


@contextlib.contextmanager
def viewer(display, *command):
    with subprocess.Popen(
        [sys.executable, *command], env=os.environ | display, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            screen = Screen(display)
            yield screen
            screen.do("key", "Escape")
            assert process.wait(60) == 0
            screen.printed = process.stdout.read()
        finally:
            process.kill()


def body(picture):
    """Where the robot's teal is."""
    red, green, blue = np.moveaxis(picture, -1, 0)
    return (green > red + 50) & (blue > red + 50) & (abs(green - blue) < 25)


def eyes(picture):
    """How much shows of the eyes."""
    return (
        (picture[..., 0] > 100)
        & (picture[..., 0] < 175)
        & (picture[..., 1] > 195)
        & (picture[..., 2] < picture[..., 1])
    ).sum()


def centre(picture):
    return np.nonzero(body(picture))[1].mean()


def test_keys_and_drags_without_the_panel(display):
    with viewer(display, "-c", WITHOUT_PANEL, "view", "--size", "400x320") as screen:
        screen.do("key", "space", "n", "n")
        until(lambda: "Idle | Linear blend | paused at 0.00" in screen.title())
        screen.do("key", "Up")
        until(lambda: "speed 2" in screen.title())
        start = screen.picture()
        area = body(start).sum()
        assert area > 1000
        assert eyes(start) > 10

        def as_at_first(picture):
            return np.array_equal(picture, start)

        screen.after(
            *screen.drag(1, (50, 150), (290, 150)),
            until_it=lambda p: eyes(p) == 0 and body(p).sum() > area / 2,
        )
        screen.after("key", "f", until_it=as_at_first)
        screen.after(
            *screen.drag(3, (100, 150), (180, 150)),
            until_it=lambda p: abs(centre(p) - centre(start) - 80) < 5,
        )
        screen.after(
            "key",
            "f",
            "click",
            "--repeat",
            4,
            4,
            until_it=lambda p: body(p).sum() > 1.8 * area,
        )
        screen.after("key", "f", "j", until_it=lambda p: body(p).sum() < area / 20)
        screen.after(
            "key", "k", "w", until_it=lambda p: p.mean() < start.mean() - 1 and body(p).any()
        )
        screen.after("key", "w", "s", until_it=lambda p: (p[..., 2] - p[..., 0] > 130).sum() > 100)
        screen.after(
            "key",
            "s",
            "m",
            "m",
            until_it=lambda p: (
                not body(p)[:, 190:210].any() and body(p)[:, :190].any() and body(p)[:, 210:].any()
            ),
        )
        screen.after("key", "m", until_it=as_at_first)
        screen.after(
            "windowsize",
            screen.window,
            600,
            480,
            until_it=lambda p: (
                body(p).sum() > 2 * area and abs(centre(p) - 1.5 * centre(start)) < 5
            ),
        )
    assert "gpuquat[panel]" in screen.printed


def test_the_panel_takes_clicks_and_hides(display):
    with viewer(display, "-m", "gpuquat", "view", "--size", "560x400") as screen:
        screen.after(
            "key", "space", until_it=lambda p: p[:, :PANEL].mean() < 80 and body(p)[:, PANEL:].any()
        )
        screen.do(*screen.drag(1, (120, 145), (PANEL + 50, 145)))
        until(lambda: "paused at 1.00 s" in screen.title())
        screen.after("key", "h", until_it=lambda p: p[:, :100].mean() > 200 and eyes(p) > 10)


def test_a_screenshot(display, tmp_path):
    cli(
        "view", "--frames", 3, "--size", "500x300", "--screenshot", tmp_path / "shot.png", **display
    )
    picture = np.asarray(Image.open(tmp_path / "shot.png")).astype(int)
    assert picture.shape == (300, 500, 3)
    assert body(picture)[:, PANEL:].sum() > 500


def test_dropped_files_and_dense_screens(display, tmp_path):
    (tmp_path / "walk.bvh").write_text(BVH)
    (tmp_path / "bad.glb").write_text("<html>")
    printed = run_python(
        f"""
        import glfw, gpuquat as gq
        from gpuquat.viewer.app import ViewerState, Viewer, open_window
        glfw.get_window_content_scale = lambda window: (2, 2)
        with open_window((700, 300)) as (window, ctx), gq.Device.from_context(ctx) as device:
            state = ViewerState(gq.demo_character(), "first", device, 0, "Side by side")
            viewer = Viewer(window, ctx, device, state, gq.load)
            for name in "bad.glb", "walk.bvh":
                viewer.on_drop(window, [f"{tmp_path}/{{name}}"])
                viewer.run(2, None)
                print(viewer.state.name, "HTML" in viewer.problem, viewer.panel.width)
        """,
        **display,
    )
    assert printed.splitlines() == ["first True 520", "walk.bvh False 520"]


@pytest.mark.parametrize("name", ["", ":9999"])
def test_no_display_points_to_render(name):
    refused = cli("view", check=False, DISPLAY=name, WAYLAND_DISPLAY="")
    assert refused.returncode == 1
    assert refused.stderr.count("\n") == 1
    assert "gpuquat render" in refused.stderr
