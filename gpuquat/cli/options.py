"""Options that several commands share, and opening the model that they describe."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from gpuquat._errors import FormatError, explain, printable
from gpuquat.demo.character import demo_character
from gpuquat.editing.retarget import retarget
from gpuquat.formats import Limits, load, text
from gpuquat.rig import Model


class Methods(StrEnum):
    LBS = "lbs"
    DQS = "dqs"


class BvhPositions(StrEnum):
    AUTO = "auto"
    ADD = "add"
    REPLACE = "replace"


def _reading(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Reading the model", show_default=False, **settings)


File = Annotated[Path, typer.Argument(help="A .glb, .gltf, .vrm or .bvh file.", show_default=False)]
Clip = Annotated[str | None, typer.Option(help="A clip's name or index.", show_default="the first")]
Method = Annotated[Methods, typer.Option(help="Linear blend or dual quaternion skinning.")]
Fps = Annotated[float, typer.Option(help="Frames a second.")]
Start = Annotated[float, typer.Option(help="The first time, in seconds.")]
End = Annotated[float | None, typer.Option(help="The last time.", show_default="the clip's end")]
Size = Annotated[str, typer.Option(metavar="WxH", help="Pixels: 800x600, or 512 for a square.")]
Motion = Annotated[Path | None, _reading(help="Play this file's clips instead, retargeted.")]
Mapping = Annotated[
    Path | None, _reading(help="For --motion: a JSON object, from its joint names to the model's.")
]
AllowOutside = Annotated[
    bool, _reading("--allow-outside", help="Let a glTF read files outside its own folder.")
]
Limit = Annotated[
    list[str] | None, _reading(metavar="NAME=N", help="Raise a limit, as in vertices=50000000.")
]
Positions = Annotated[
    BvhPositions,
    _reading(help="Whether BVH position channels replace the offset or add to it; auto can tell."),
]


def load_options(
    allow_outside: bool, limit: list[str] | None, positions: BvhPositions
) -> dict[str, Any]:
    known, raised = [field.name for field in dataclasses.fields(Limits)], {}
    for setting in limit or []:
        name, _, number = setting.partition("=")
        if name not in known or not number.isdecimal():
            raise ValueError(f"--limit takes NAME=N, where NAME is one of {', '.join(known)}")
        raised[name] = int(number)
    return {
        "allow_outside": allow_outside,
        "limits": Limits(**raised),
        "bvh_positions": positions.value,
    }


def open_model(
    file: Path | None, motion: Path | None, mapping: Path | None, options: dict[str, Any]
) -> Model:
    model = demo_character() if file is None else load(file, **options)
    if motion is None:
        if mapping:
            raise ValueError("--mapping goes with --motion")
        return model
    source, names = load(motion, **options), _read_mapping(mapping) if mapping else None
    with about(motion):
        return retarget(source, model, names)


def _read_mapping(path: Path) -> dict[str, str]:
    with about(path):
        names = json.loads(text.decode(path.read_bytes(), str(path)))
        if not isinstance(names, dict) or not all(isinstance(name, str) for name in names.values()):
            raise ValueError('expected a JSON object such as {"Hips": "pelvis"}')
    return names


def choose_clip(model: Model, clip: str | None, file: Path | None) -> int | None:
    """A clip that is named "2" wins over the clip at index 2."""
    if clip is None:
        return 0 if model.clips else None
    is_index = clip.isdecimal() and all(other.name != clip for other in model.clips)
    with about(file):
        return model.clip_index(int(clip) if is_index else clip)


def parse_size(size: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"0*([1-9]\d*)(?:[x,]0*([1-9]\d*))?", size.lower())):
        raise ValueError(f"--size must be like 800x600 or 512, got {size!r}")
    return int(match[1]), int(match[2] or match[1])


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
    """Gives the function that advances it. It shows on a terminal only."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(description, total=total)
        yield lambda amount: progress.advance(task, amount)


def say(line: str) -> None:
    print(printable(line))


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
