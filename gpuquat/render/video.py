"""Writing pictures as PNG, GIF or MP4."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from gpuquat._errors import Error, needs_extra
from gpuquat._files import atomic

SUFFIXES = (".png", ".gif", ".mp4")
# A GIF counts time in hundredths of a second, and players slow down anything under two.
MAX_GIF_FPS = 50
_PALETTE_FRAMES = 12


def check_output(path: Path, suffixes: Sequence[str] = SUFFIXES) -> None:
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: the output's name must end in {' or '.join(suffixes)}")


def write(path: Path, images: Iterable[Image.Image], fps: float) -> None:
    """A PNG takes the first image alone."""
    check_output(path)
    with atomic(path) as file:
        match path.suffix.lower():
            case ".png":
                next(iter(images)).save(file, "PNG", optimize=True)
            case ".gif":
                _write_gif(file, list(images), fps)
            case _:
                _write_mp4(file, images, fps)


def captioned(image: Image.Image, title: str, subtitle: str = "") -> Image.Image:
    """Write along the bottom of `image`."""
    draw, unit = ImageDraw.Draw(image), image.height / 100
    for text, size, height, color in (title, 5, 91, "#1d2733"), (subtitle, 3.6, 96.5, "#55616e"):
        font = ImageFont.load_default(size * unit)
        draw.text((image.width / 2, height * unit), text, color, font, anchor="ms")
    return image


def side_by_side(images: Sequence[Image.Image]) -> Image.Image:
    return Image.fromarray(np.hstack([np.asarray(image) for image in images]))


def _write_gif(file: BinaryIO, images: list[Image.Image], fps: float) -> None:
    # One palette for all frames and no dithering: what stands still then neither flickers nor
    # takes up room.
    samples = side_by_side(images[:: -(-len(images) // _PALETTE_FRAMES)])
    palette = samples.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    durations = np.diff(np.round(np.arange(len(images) + 1) * 100 / fps)).clip(2, 2**16 - 1) * 10
    first.save(
        file,
        "GIF",
        save_all=True,
        append_images=rest,
        loop=0,
        duration=durations.astype(int).tolist() if rest else 0,
    )


def _write_mp4(file: BinaryIO, images: Iterable[Image.Image], fps: float) -> None:
    try:
        import imageio_ffmpeg
    except ImportError:
        raise Error(needs_extra("MP4 output", "video")) from None
    with tempfile.TemporaryDirectory() as folder:  # ffmpeg wants a name, and to seek.
        draft = Path(folder, "draft.mp4")
        with contextlib.ExitStack() as stack:
            for number, image in enumerate(images):
                if number == 0:
                    encoder = imageio_ffmpeg.write_frames(
                        str(draft),
                        image.size,
                        fps=fps,
                        quality=7,
                        macro_block_size=2,
                        output_params=["-preset", "veryfast"],
                        ffmpeg_log_level="error",
                    )
                    stack.enter_context(contextlib.closing(encoder)).send(None)
                encoder.send(image.tobytes())
        with draft.open("rb") as encoded:
            shutil.copyfileobj(encoded, file)
