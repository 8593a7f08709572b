"""`gpuquat view`"""

from pathlib import Path
from typing import Annotated

import typer

from gpuquat.cli import options
from gpuquat.cli.opening import Loader, choose_clip
from gpuquat.editing.springs import ready_to_draw
from gpuquat.render import video


def view(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help=f"{options.KINDS} Several are shown together.",
            show_default="the built-in character",
        ),
    ] = None,
    clip: options.Clip = None,
    method: options.Method = options.Methods.AUTO,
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
    springs: options.Springs = True,
    motions: options.MotionOptions,
    reading: options.ReadingOptions,
) -> None:
    """Open a window on a model. Drop another file on it to open that."""
    from gpuquat.viewer import show  # Only this command needs the window library.

    if screenshot:
        video.check_output(screenshot, [".png"])
    loader = Loader(reading, motions)
    model = loader.open(files, motion, up)
    if screenshot:
        loader.check_output(screenshot)
    show(
        ready_to_draw(model, springs),
        ", ".join(file.name for file in files or ()) or "Built-in character",
        clip=choose_clip(model, clip, motion or (files[0] if files else None)),
        method=method.value,
        size=options.parse_size(size),
        frames=frames,
        screenshot=screenshot,
        open_file=lambda file: ready_to_draw(loader.load(file, up), springs),
    )
