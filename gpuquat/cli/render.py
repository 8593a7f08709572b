"""`gpuquat render` and `gpuquat demo`"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from PIL import Image

from gpuquat._errors import LimitError
from gpuquat.baking.npz import Timing
from gpuquat.cli import options
from gpuquat.cli.opening import Loader, choose_clip
from gpuquat.cli.options import count, say
from gpuquat.demo.character import demo_character
from gpuquat.render import Camera, Renderer, Shot, Style, video
from gpuquat.render.camera import FOV
from gpuquat.rig import Method

Output = Annotated[Path, typer.Option("--output", "-o", help="A .png, .gif or .mp4 file.")]
# A GIF's frames are all held until its palette is chosen.
_MAX_GIF_PIXELS = 400_000_000
_TITLES: dict[Method, tuple[str, str]] = {
    "lbs": ("Linear blend", "the elbows pinch"),
    "dqs": ("Dual quaternion", "the arms keep their shape"),
}


def _camera(text: str, *names: str, **settings: Any) -> object:
    return typer.Option(*names, help=text, rich_help_panel="Camera", **settings)


def render(
    file: options.File,
    output: Output,
    clip: options.Clip = None,
    method: options.Method = options.Methods.LBS,
    size: options.Size = "512",
    time: Annotated[
        float | None, typer.Option(help="The one time to draw, in seconds.", show_default="--start")
    ] = None,
    fps: options.Fps = 25,
    start: options.Start = 0,
    end: options.End = None,
    skeleton: Annotated[bool, typer.Option("--skeleton", help="Draw the bones on top.")] = False,
    wireframe: Annotated[bool, typer.Option("--wireframe", help="Outline the faces.")] = False,
    ground: Annotated[bool, typer.Option(help="Draw the ground and its shadow.")] = True,
    up: options.Up = None,
    azimuth: Annotated[
        float | None,
        _camera("Degrees round from +z.", show_default="30 from the subject's front"),
    ] = None,
    elevation: Annotated[
        float | None, _camera("Degrees above the horizon.", show_default="12")
    ] = None,
    follow: Annotated[
        bool | None,
        _camera("Travel with the subject.", "--follow/--no-follow", show_default="if it goes far"),
    ] = None,
    fov: Annotated[float, _camera("The vertical field of view, in degrees.")] = FOV,
    zoom: Annotated[float, _camera("1 frames all that is drawn; 2 is twice as large.")] = 1,
    motion: options.Motion = None,
    *,
    motions: options.MotionOptions,
    reading: options.ReadingOptions,
) -> None:
    """Draw a clip as a picture or a video, with no window."""
    video.check_output(output)
    width, height = options.parse_size(size)
    loader = Loader(reading, motions)
    model = loader.open(file, motion)
    loader.check_output(output)
    index = choose_clip(model, clip, motion or file)
    timing = Timing(fps, start, end) if time is None else Timing(fps, time, time)
    frames = 1 if output.suffix.lower() == ".png" else timing.count(model, index)
    renderer = Renderer(model, size=(width, height))
    shot = Shot(
        renderer.animator,
        index,
        start=timing.start,
        end=timing.start if frames == 1 else timing.end,
        up=up.value if up else None,
        azimuth=azimuth,
        elevation=elevation,
        fov=fov,
        follow=follow,
    )
    style = Style(method=method.value, skeleton=skeleton, wireframe=wireframe, ground=ground)

    def draw(seconds: float) -> Image.Image:
        camera = shot.camera(seconds, width / height).zoom(zoom)
        return Image.fromarray(renderer.render(index, seconds, camera=camera, style=style).color)

    _write_frames(output, draw, timing, frames, width * height)


def demo(output: Output = Path("demo.gif"), size: options.Size = "460x480") -> None:
    """Draw the built-in character twisting its arms, with both skinning methods side by side."""
    video.check_output(output)
    model, (width, height) = demo_character(), options.parse_size(size)
    renderer, duration = (
        Renderer(model, size=(width, height)),
        model.clips[model.clip_index("Twist")].duration,
    )
    room_for_titles = [[[0, -0.5, 0]] * renderer.outline("Twist").shape[1]]
    points = np.vstack([renderer.outline("Twist"), room_for_titles])
    camera = Camera.framing(points, aspect=width / height, azimuth=12, elevation=10).zoom(1.06)

    def draw(seconds: float) -> Image.Image:
        pictures = (
            renderer.render("Twist", seconds, camera=camera, style=Style(method=m)) for m in _TITLES
        )
        halves = [Image.fromarray(picture.color) for picture in pictures]
        return video.side_by_side(
            [
                video.captioned(half, *titles)
                for half, titles in zip(halves, _TITLES.values(), strict=True)
            ]
        )

    # Starting at the full twist, which is also what a viewer that does not animate will show.
    timing = Timing(25, duration / 2, duration * 1.5)
    frames = 1 if output.suffix.lower() == ".png" else timing.count(model, None) - 1
    _write_frames(
        output, lambda seconds: draw(seconds % duration), timing, frames, 2 * width * height
    )


def _write_frames(
    output: Path, draw: Callable[[float], Image.Image], timing: Timing, frames: int, pixels: int
) -> None:
    if output.suffix.lower() == ".gif":
        if timing.fps > video.MAX_GIF_FPS:
            raise ValueError(
                f"a GIF plays at most {video.MAX_GIF_FPS} frames a second: lower --fps"
            )
        if frames * pixels > _MAX_GIF_PIXELS:
            raise LimitError(
                f"{frames:,} frames are too many for a GIF of this size: write an .mp4"
            )
    with options.progress_bar("Rendering", frames) as advance:

        def images() -> Iterator[Image.Image]:
            for n in range(frames):
                yield draw(timing.start + n / timing.fps)
                advance(1)

        video.write(output, images(), timing.fps)
    say(f"{output}: {count(frames, 'frame')}")
