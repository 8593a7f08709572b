"""Options that several commands share, and how commands speak."""

import contextlib
import dataclasses
import functools
import inspect
import math
import re
from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

from gpuquat._errors import FormatError, explain, printable
from gpuquat.rig.checks import direction


class Methods(StrEnum):
    AUTO = "auto"
    LBS = "lbs"
    DQS = "dqs"


class BvhPositions(StrEnum):
    AUTO = "auto"
    ADD = "add"
    REPLACE = "replace"


class Axes(StrEnum):
    X = "x"
    Y = "y"
    Z = "z"
    MINUS_X = "-x"
    MINUS_Y = "-y"
    MINUS_Z = "-z"


def _axis(text: str) -> Axes:
    """Every spelling that `up=` takes in Python: "y", "+Y", "-z", or numbers as in "0,0,1"."""
    try:
        vector = direction("it", [float(n) for n in text.split(",")] if "," in text else text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    for axis in Axes:
        if (direction("it", axis.value) == vector).all():
            return axis
    raise typer.BadParameter(f"it must lie along x, y or z, got {text!r}")


AXIS: dict[str, Any] = {"parser": _axis, "metavar": "AXIS"}


def for_motion(*names: str, **settings: Any) -> object:
    return typer.Option(*names, rich_help_panel="Other motion", show_default=False, **settings)


def _reading(*names: str, **settings: Any) -> object:
    return typer.Option(*names, rich_help_panel="Reading the model", show_default=False, **settings)


def _cleaning(*names: str, **settings: Any) -> object:
    return typer.Option(*names, rich_help_panel="Cleaning up", show_default=False, **settings)


KINDS = "A glTF, VRM, BVH, FBX, USD or SMPL file, or an .npy file of joint positions."
Files = Annotated[
    list[Path],
    typer.Argument(help=f"{KINDS} Several are combined into one scene.", show_default=False),
]
File = Annotated[Path, typer.Argument(help=KINDS, show_default=False)]
Clip = Annotated[str | None, typer.Option(help="A clip's name or index.", show_default="the first")]
Method = Annotated[
    Methods, typer.Option(help="Skin as the file says, by linear blend, or by dual quaternions.")
]
Springs = Annotated[bool, typer.Option(help="Play the file's spring bones, such as a VRM's hair.")]
Fps = Annotated[float, typer.Option(help="Frames per second.")]
Start = Annotated[float, typer.Option(help="The first time, in seconds.")]
End = Annotated[float | None, typer.Option(help="The last time.", show_default="the clip's end")]
Size = Annotated[str, typer.Option(metavar="WxH", help="Pixels: 800x600, or 512 for a square.")]
Motion = Annotated[Path | None, for_motion(help="Play this file's clips instead, retargeted.")]
MotionFps = Annotated[
    float | None,
    for_motion(help="The frames per second of joint positions or SMPL parameters."),
]
Layout = Annotated[
    str | None,
    for_motion(
        help="Which joints the positions are of: smpl, humanml3d, h36m, coco, mediapipe, or a "
        'JSON file with "names" and "parents".'
    ),
]
Up = Annotated[
    Axes | None,
    typer.Option(help="The axis that points up, as y or -z.", **AXIS, show_default="the file's"),
]


@dataclasses.dataclass(frozen=True)
class MotionOptions:
    """How a motion is read, cleaned up, and put on the model."""

    motion_up: Annotated[
        Axes | None, for_motion(help="The motion's up axis, if it is misjudged.", **AXIS)
    ] = None
    motion_fps: MotionFps = None
    layout: Layout = None
    mapping: Annotated[
        Path | None, for_motion(help="A JSON object, from the motion's joint names to the model's.")
    ] = None
    body: Annotated[
        Path | None, for_motion(help="The SMPL .npz file for a motion of SMPL parameters.")
    ] = None
    pin_feet: Annotated[
        bool, for_motion(help="Lock planted feet to the floor (the default), or do not.")
    ] = True
    smooth: Annotated[
        float | None, _cleaning(metavar="HZ", help="Filter out jitter above this frequency, as 6.")
    ] = None
    plant_feet: Annotated[
        bool, _cleaning("--plant-feet", help="Hold feet that skate, and take out floating.")
    ] = False


@dataclasses.dataclass(frozen=True)
class ReadingOptions:
    """How every file is read."""

    allow_outside: Annotated[
        bool, _reading("--allow-outside", help="Let a model read files outside its own folder.")
    ] = False
    limit: Annotated[
        list[str] | None, _reading(metavar="NAME=N", help="Raise a limit, as in vertices=50000000.")
    ] = None
    bvh_positions: Annotated[
        BvhPositions,
        _reading(
            help="Whether BVH position channels replace the offset or add to it; auto can tell."
        ),
    ] = BvhPositions.AUTO


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each field of its dataclass parameters as an option of its own."""
    own = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in own if p.annotation in (MotionOptions, ReadingOptions)}
    parameters = [p for p in own if p.name not in groups]
    for group in groups.values():
        parameters += inspect.signature(group).parameters.values()

    def expanded(**arguments: object) -> None:
        for name, group in groups.items():
            arguments[name] = group(*(arguments.pop(f.name) for f in dataclasses.fields(group)))
        command(**arguments)

    functools.update_wrapper(expanded, command, ("__name__", "__doc__"))
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    vars(expanded)["__signature__"] = inspect.Signature(
        [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
    )
    return expanded


def parse_size(size: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"0*([1-9]\d*)(?:[x,]0*([1-9]\d*))?", size.lower())):
        raise ValueError(f"--size must be like 800x600 or 512, got {size!r}")
    return int(match[1]), int(match[2] or match[1])


def check_positive(**values: float | None) -> None:
    """Before the long work, and by the flags' own names."""
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"--{name.replace('_', '-')} must be positive, got {value:g}")


def check_distinct(output: Path, *inputs: Path | None) -> None:
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise ValueError(f"{output} is also an input: choose another name for the output")


@contextlib.contextmanager
def about(file: Path | None) -> Iterator[None]:
    """Name the file in errors that would not."""
    try:
        yield
    except (ValueError, FormatError) as error:
        raise FormatError(explain(error, file)) from None


@contextlib.contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives the function that advances it."""
    with _progress() as progress:
        task = progress.add_task(description, total=total)
        yield lambda amount: progress.advance(task, amount)


@contextlib.contextmanager
def steps() -> Iterator[Callable[[str], Callable[[int, int], None]]]:
    """One bar for several steps. Naming a step gives the function that says how far it has got."""
    with _progress() as progress:

        def begin(description: str) -> Callable[[int, int], None]:
            for finished in progress.task_ids:
                progress.remove_task(finished)
            task = progress.add_task(escape(printable(description)), total=None)
            return lambda done, total: progress.update(task, completed=done, total=total)

        yield begin


def _progress() -> Progress:
    """It shows on a terminal only."""
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def say(line: str) -> None:
    print(printable(line))


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
