"""`make gallery`: draws every picture of the docs again, into docs/images."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import gpuquat as gq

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


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    python("-m", "gpuquat", "demo", "-o", IMAGES / "demo.gif", "--size", "380x400")
    strips()
    with tempfile.TemporaryDirectory() as folder:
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
