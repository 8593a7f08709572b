"""`gpuquat view`"""

from pathlib import Path
from typing import Annotated

import typer

from gpuquat.cli import options
from gpuquat.cli.opening import Loader, choose_clip
from gpuquat.render import video


def view(
    file: Annotated[
        Path | None,
        typer.Argument(help=options.KINDS, show_default="the built-in character"),
    ] = None,
    clip: options.Clip = None,
    method: options.Method = options.Methods.LBS,
    size: options.Size = "1100x760",
    up: options.Up = None,
    frames: Annotated[
        int | None, typer.Option(min=1, help="Run this many frames of 1/60 s, and exit.")
    ] = None,
    screenshot: Annotated[
        Path | None, typer.Option(help="Save the last frame as this .png.")
    ] = None,
    motion: options.Motion = None,
    *,
    motions: options.MotionOptions,
    reading: options.ReadingOptions,
) -> None:
    """Open a window on a model. Drop another file on it to open that."""
    from gpuquat.viewer import show  # Only this command needs the window library.

    if screenshot:
        video.check_output(screenshot, [".png"])
    loader = Loader(reading, motions)
    model = loader.open(file, motion)
    if screenshot:
        loader.check_output(screenshot)
    show(
        model,
        file.name if file else "Built-in character",
        clip=choose_clip(model, clip, motion or file),
        method=method.value,
        size=options.parse_size(size),
        frames=frames,
        screenshot=screenshot,
        open_file=loader.load,
        up=up.value if up else None,
    )
