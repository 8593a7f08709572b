"""`gpuquat render` and `gpuquat demo`"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from PIL import Image

from gpuquat._errors import LimitError, warn
from gpuquat._overlap import overlapped
from gpuquat.baking.npz import Timing
from gpuquat.cli import options
from gpuquat.cli.opening import Loader, choose_clip
from gpuquat.cli.options import about, count, say
from gpuquat.demo.character import demo_character
from gpuquat.editing.springs import ready_to_draw
from gpuquat.render import Camera, Renderer, Shot, Style, video
from gpuquat.render.calibration import same_shape
from gpuquat.render.camera import FOV
from gpuquat.render.camera_file import read_camera
from gpuquat.render.footage import Footage
from gpuquat.render.renderer import start_picture
from gpuquat.rig import Method

Output = Annotated[Path, typer.Option("--output", "-o", help="A .png, .gif or .mp4 file.")]
# A GIF's frames are all held until its palette is chosen.
_MAX_GIF_PIXELS = 400_000_000
_DEFAULT_SIZE = 512, 512
_TITLES: dict[Method, tuple[str, str]] = {
    "lbs": ("Linear blend", "the elbows pinch"),
    "dqs": ("Dual quaternion", "the arms keep their shape"),
}


def _camera(text: str, *names: str, **settings: Any) -> object:
    return typer.Option(*names, help=text, rich_help_panel="Camera", **settings)


def render(
    files: options.Files,
    output: Output,
    clip: options.Clip = None,
    method: options.Method = options.Methods.AUTO,
    size: Annotated[
        str | None,
        typer.Option(
            metavar="WxH",
            help="Pixels: 800x600, or 512 for a square.",
            show_default="the camera's, the background's, or 512",
        ),
    ] = None,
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
    camera: Annotated[
        Path | None,
        _camera("A calibrated camera: a JSON or .npz file with OpenCV's K, R, t and size."),
    ] = None,
    background: Annotated[
        Path | None,
        _camera("Draw over this image, or over a folder of frames that starts at time 0."),
    ] = None,
    ground_height: Annotated[
        float | None,
        typer.Option(
            help="The ground's height. Over a --background, this gives a shadow.",
            show_default="where the model stands",
        ),
    ] = None,
    springs: options.Springs = True,
    motions: options.MotionOptions,
    reading: options.ReadingOptions,
) -> None:
    """Draw a clip as a picture or a video, with no window."""
    video.check_output(output)
    if camera and (azimuth, elevation, follow, fov, zoom) != (None, None, None, FOV, 1):
        raise ValueError(
            "--camera does not go with --azimuth, --elevation, --follow, --fov or --zoom"
        )
    footage = Footage(background) if background else None
    options.check_distinct(output, camera, *(footage.files if footage else ()))
    calibrated, pixels = _camera_and_size(camera, footage, size)
    loader = Loader(reading, motions)
    model = loader.open(files, motion, up)
    loader.check_output(output)
    index = choose_clip(model, clip, motion or files[0])
    model = ready_to_draw(model, springs, [] if index is None else index)
    timing = Timing(fps, start, end) if time is None else Timing(fps, time, time)
    frames = 1 if output.suffix.lower() == ".png" else timing.count(model, index)
    first = max(round(timing.start * fps), 0)
    if footage and not footage.is_still:
        frames = _frames_with_footage(frames, first, len(footage.files))
    _check_gif(output, fps, frames, pixels)

    renderer = Renderer(model, size=pixels)
    times = [timing.start + n / fps for n in range(frames)]
    cameras: Iterable[Camera]
    if calibrated:
        vertical = renderer.world_up(index) if up else calibrated.world_up
        cameras = [dataclasses.replace(calibrated, world_up=vertical)] * frames
    else:
        shot = Shot(
            renderer.animator,
            index,
            start=timing.start,
            end=timing.start if frames == 1 else timing.end,
            azimuth=azimuth,
            elevation=elevation,
            fov=fov,
            follow=follow,
        )
        cameras = (shot.camera(seconds, pixels[0] / pixels[1]).zoom(zoom) for seconds in times)
    style = Style(
        method=method.value,
        skeleton=skeleton,
        wireframe=wireframe,
        ground=ground,
        ground_height=ground_height,
    )
    draw = functools.partial(start_picture, renderer, index, style=style, alpha=bool(footage))

    def finish(picture: Image.Image, number: int) -> Image.Image:
        return footage.under(picture, first + number) if footage else picture

    _write_frames(output, map(draw, times, cameras), fps, frames, finish)


def _camera_and_size(
    file: Path | None, footage: Footage | None, size: str | None
) -> tuple[Camera | None, tuple[int, int]]:
    asked, shot_at = size and options.parse_size(size), footage and footage.size
    if file is None:
        return None, asked or shot_at or _DEFAULT_SIZE
    with about(file):
        camera = read_camera(file, shot_at or asked or None)
        assert camera.size
        for name, other in ("--size", asked), ("the --background", shot_at):
            if other and not same_shape(camera.size, other):
                raise ValueError(
                    f"the camera is calibrated for {camera.size[0]}x{camera.size[1]}, and {name} "
                    f"is {other[0]}x{other[1]}, which is another shape"
                )
    return camera, asked or shot_at or camera.size


def _frames_with_footage(frames: int, first: int, images: int) -> int:
    if first >= images:
        raise ValueError(
            f"the --background has {count(images, 'frame')}, and ends before that time"
        )
    if first + frames > images:
        warn(f"the --background has only {count(images, 'frame')}, so the video ends there")
    return min(frames, images - first)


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
    _check_gif(output, timing.fps, frames, (2 * width, height))
    times = [(timing.start + n / timing.fps) % duration for n in range(frames)]
    _write_frames(output, (functools.partial(draw, t) for t in times), timing.fps, frames)


def _check_gif(output: Path, fps: float, frames: int, size: tuple[int, int]) -> None:
    if output.suffix.lower() != ".gif":
        return
    if fps > video.MAX_GIF_FPS:
        raise ValueError(f"a GIF plays at most {video.MAX_GIF_FPS} frames a second: lower --fps")
    if frames * size[0] * size[1] > _MAX_GIF_PIXELS:
        raise LimitError(f"{frames:,} frames are too many for a GIF of this size: write an .mp4")


def _write_frames(
    output: Path,
    started: Iterable[Callable[[], Image.Image]],
    fps: float,
    frames: int,
    finish: Callable[[Image.Image, int], Image.Image] = lambda picture, _: picture,
) -> None:
    """`started` is as for `overlapped`. `finish` runs on the thread that encodes."""
    with options.progress_bar("Rendering", frames) as advance:

        def finished(pictures: Iterator[Image.Image]) -> Iterator[Image.Image]:
            for number, picture in enumerate(pictures):
                yield finish(picture, number)
                advance(1)

        overlapped(started, lambda pictures: video.write(output, finished(pictures), fps))
    say(f"{output}: {count(frames, 'frame')}")
