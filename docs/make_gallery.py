"""`make gallery`: draws every picture of the docs again, into docs/images."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import gpuquat as gq
from benchmarks.server import serving
from tests.support.browser import Player, chromium

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
WIDTH = 720


def python(*arguments: object, on_a_screen: bool = False) -> None:
    virtual = on_a_screen and not os.environ.get("DISPLAY") and shutil.which("xvfb-run")
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1280x900x24"] if virtual else []
    subprocess.run([*screen, sys.executable, *map(str, arguments)], check=True)


def keep(image: Image.Image, name: str, width: int = WIDTH) -> None:
    image.thumbnail((width, width), Image.Resampling.LANCZOS)
    image.save(IMAGES / f"{name}.webp", quality=85, method=6)


def strips() -> None:
    renderer = gq.Renderer(gq.demo_character(), size=(360, 480))
    camera = gq.Camera((0, 0.95, 0), distance=4.4).orbit(25, 10)
    styles = (
        gq.Style(),
        gq.Style(skeleton=True),
        gq.Style(wireframe=True),
        gq.Style(weights="RightForeArm"),
    )
    looks = [renderer.render("Wave", 0.3, camera=camera, style=style).color for style in styles]
    keep(Image.fromarray(np.hstack(looks)), "styles")

    picture = renderer.render("Run", 0.14, camera=camera, depth=True, normals=True, mask=True)
    nearness = np.interp(
        picture.depth, np.percentile(picture.depth[picture.mask], [0, 100]), (1, 0.2)
    )
    layers = nearness[..., None], picture.normals / 2 + 0.5, np.ones(3)
    shown = [255 * layer * picture.mask[..., None] * np.ones(3) for layer in layers]
    keep(Image.fromarray(np.hstack([picture.color, *shown]).astype("u1")), "outputs")


def materials() -> None:
    """The robot in paint, in gold, in brushed steel and in glass."""
    robot, pictures = gq.demo_character(), []
    mesh = "positions", "normals", "faces", "influences", "weights", "inverse_binds"
    arrays = {name: getattr(robot, name) for name in (*mesh, "palette_joints")}
    for material in (
        gq.Material(color=(0.7, 0.08, 0.05, 1), roughness=0.3),
        gq.Material(color=(1, 0.77, 0.34, 1), metallic=1, roughness=0.15),
        gq.Material(color=(0.7, 0.72, 0.75, 1), metallic=1, roughness=0.45),
        gq.Material(color=(0.1, 0.45, 0.8, 0.45), roughness=0.1, alpha_mode="BLEND"),
    ):
        model = gq.Model.from_arrays(
            robot.joint_names, robot.joint_parents, robot.rest_pose, materials=[material], **arrays
        )
        renderer = gq.Renderer(model, size=(360, 480))
        frames = gq.animate(robot, "Wave", 0.3)
        posed = renderer.animator.skin(frames.joint_transforms)
        camera = gq.Camera((0, 0.95, 0), distance=4.4).orbit(25, 10)
        pictures.append(renderer.render(posed, camera=camera).color)
    keep(Image.fromarray(np.hstack(pictures)), "materials")


def retargeting(data: Path) -> None:
    """Two strides of a capture, and of three characters that play it."""
    capture = gq.load(data / "mocap/cmu_walk.bvh")
    files = "more/rigs/QuaterniusMannequin.gltf", "rigs/Mannequiny.glb"
    characters = gq.demo_character(), *(gq.load(data / file) for file in files)
    with warnings.catch_warnings(action="ignore", category=gq.GpuquatWarning):
        models = capture, *(gq.retarget(capture, character) for character in characters)
    times, columns = np.arange(0.2, 2.4, 0.05), []
    for model in models:
        renderer = gq.Renderer(model, size=(190, 280))
        frames = gq.reference.animate(model, 0, times)
        joints = frames.joint_transforms[..., :3, 3]
        height = np.concatenate([frames.positions, joints], axis=1)[..., 1].max()
        ends = joints[[0, -1]].mean(axis=1) * (1, 0, 1) + (0, 0.5 * height, 0)
        cameras = (
            gq.Camera(target, distance=2.4 * height).orbit(50, 8)
            for target in np.linspace(*ends, len(times))
        )
        style, shots = gq.Style(ground_height=0), zip(times, cameras, strict=True)
        columns.append([renderer.render(0, t, camera=c, style=style).color for t, c in shots])
    first, *rest = map(Image.fromarray, np.concatenate(columns, axis=2))
    film = {"save_all": True, "append_images": rest, "duration": 50, "loop": 0}
    first.save(IMAGES / "retargeting.webp", quality=70, method=6, **film)


def positions() -> None:
    """The robot's joints with 1 cm of noise, above the robot that is fitted to them."""
    robot, size = gq.demo_character(), (180, 240)
    points = gq.animate(robot, "Run", np.arange(60) / 60, loop=True).joint_transforms[..., :3, 3]
    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    motion = gq.motion_from_positions(points, 60, (robot.joint_names, robot.joint_parents))
    renderer = gq.Renderer(gq.retarget(gq.smooth_clips(motion), robot), size=size)
    camera, style = gq.Camera((0, 0.85, 0), distance=4).orbit(60, 8), gq.Style(ground_height=0)
    to_screen, columns = camera.projection_matrix(size[0] / size[1]) @ camera.view_matrix(), []
    for frame in range(8, 40, 8):
        fitted = renderer.render(0, frame / 60, camera=camera, style=style).color
        dots = Image.new("RGB", (4 * size[0], 4 * size[1]), tuple(fitted[0, 0].tolist()))
        seen = np.pad(points[frame], ((0, 0), (0, 1)), constant_values=1) @ to_screen.T
        pen, pixels = (
            ImageDraw.Draw(dots),
            (seen[:, :2] / seen[:, 3:] * (1, -1) + 1) / 2 * dots.size,
        )
        for pixel, parent in zip(pixels, robot.joint_parents, strict=True):
            pen.line([*pixel, *(pixel if parent < 0 else pixels[parent])], "#9aa3b0", 4)
        for pixel in pixels:
            pen.ellipse([*(pixel - 11), *(pixel + 11)], "#d9532c")
        columns.append(np.vstack([dots.reduce(4), fitted]))
    keep(Image.fromarray(np.hstack(columns)), "positions")


def front_page(folder: Path) -> None:
    gq.save(gq.demo_character(), robot := folder / "robot.glb")
    with serving() as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1000, "height": 560}, reduced_motion="reduce")
        page.goto(server.url)
        page.locator("input[type=file]").first.set_input_files(robot)
        page.frame_locator("iframe").locator("#clip option").first.wait_for(state="attached")
        Player(page.main_frame.child_frames[-1]).frame.select_option("#clip", label="Wave")
        page.wait_for_timeout(2000)
        keep(Image.open(io.BytesIO(page.screenshot())), "front_page", 900)


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    python("-m", "gpuquat", "demo", "-o", IMAGES / "demo.gif", "--size", "380x400")
    strips()
    materials()
    positions()
    if data := os.environ.get("GPUQUAT_TEST_DATA"):
        retargeting(Path(data))
    with tempfile.TemporaryDirectory() as folder:
        front_page(Path(folder))
        shot = Path(folder, "shot.png")
        for name in "playground", "chase_camera", "tumbling", "crowd", "embedding":
            python(DOCS.parent / "demos" / f"{name}.py", "--out", shot)
            keep(Image.open(shot), name, 360 if name == "embedding" else WIDTH)
        python(
            "-m",
            "gpuquat",
            "view",
            "--clip",
            "Wave",
            "--frames",
            20,
            "--screenshot",
            shot,
            on_a_screen=True,
        )
        keep(Image.open(shot), "viewer", 900)


if __name__ == "__main__":
    main()
