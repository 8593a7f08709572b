"""`gpuquat view`"""

from pathlib import Path
from typing import Annotated

import typer

from gpuquat.cli import options
from gpuquat.cli.opening import Reader, choose_clip
from gpuquat.render import movies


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
    mapping: options.Mapping = None,
    body: options.Body = None,
    pin_feet: options.PinFeet = True,
    allow_outside: options.AllowOutside = False,
    limit: options.Limit = None,
    bvh_positions: options.Positions = options.BvhPositions.AUTO,
) -> None:
    """Open a window on a model. Drop another file on it to open that."""
    from gpuquat.viewer import show  # Only this command needs the window library.

    if screenshot:
        movies.check_output(screenshot, [".png"])
    reader = Reader(allow_outside, limit, bvh_positions)
    model = reader.open(file, motion, mapping, body, pin_feet)
    if screenshot:
        reader.check_output(screenshot)
    show(
        model,
        file.name if file else "Built-in character",
        clip=choose_clip(model, clip, motion or file),
        method=method.value,
        size=options.parse_size(size),
        frames=frames,
        screenshot=screenshot,
        open_file=reader.load,
        up=up.value if up else None,
    )
