"""`gpuquat export`"""

import dataclasses
import errno
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from gpuquat._errors import warn
from gpuquat.cli import options
from gpuquat.cli.opening import Loader, choose_clip, with_springs, with_up
from gpuquat.cli.options import count, say
from gpuquat.editing.clips import gather_clips, select_clips
from gpuquat.editing.key_reduction import reduce_keys
from gpuquat.editing.looping import close_loop
from gpuquat.editing.mirror import mirror as mirrored
from gpuquat.editing.root_motion import extract_root_motion
from gpuquat.editing.space import reorient, rescale
from gpuquat.editing.springs import ready_to_draw
from gpuquat.editing.timing import retime, trim
from gpuquat.rig import Clip, Model, channels_of
from gpuquat.saving import WRITERS, choose_format, save

_Y, _CAMERA_UP = (0.0, 1.0, 0.0), (0.0, -1.0, 0.0)
_MOST_NAMED = 6


def _editing(text: str, *names: str, **settings: Any) -> object:
    settings.setdefault("show_default", False)
    return typer.Option(*names, help=text, rich_help_panel="Editing", **settings)


def export(
    files: options.Files,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help=f"Its suffix chooses the format: {', '.join(WRITERS)}.",
            show_default=False,
        ),
    ],
    clip: Annotated[
        list[str] | None,
        typer.Option(help="A clip to keep, by name or index. May be repeated.", show_default="all"),
    ] = None,
    motion: Annotated[
        list[Path] | None,
        options.for_motion(help="Save this file's clips instead, retargeted. May be repeated."),
    ] = None,
    keep_clips: Annotated[
        bool, options.for_motion("--keep-clips", help="Keep the model's own clips too.")
    ] = False,
    start: Annotated[float | None, _editing("Cut what is before this time, in seconds.")] = None,
    end: Annotated[float | None, _editing("Cut what is after this time.")] = None,
    mirror: Annotated[bool, _editing("Swap left and right.", "--mirror")] = False,
    loop: Annotated[bool, _editing("Ease each clip's end into its start.", "--loop")] = False,
    springs: Annotated[
        bool | None,
        _editing(
            "Write the motion of the file's spring bones into the clips.",
            "--springs/--no-springs",
            show_default="in a page only",
        ),
    ] = None,
    in_place: Annotated[
        bool, _editing("Take out the root motion, and keep the sway.", "--in-place")
    ] = False,
    fps: Annotated[float | None, _editing("Key every channel at this rate.")] = None,
    scale: Annotated[float | None, _editing("Multiply lengths: 0.01 takes cm to metres.")] = None,
    up: Annotated[
        options.Axes | None,
        _editing(
            "The input's up axis, which is rotated to +y.",
            **options.AXIS,
            show_default="the file's",
        ),
    ] = None,
    tolerance: Annotated[
        float | None, _editing("Drop keys while no error is larger, in the output's units.")
    ] = None,
    *,
    motions: options.MotionOptions,
    reading: options.ReadingOptions,
) -> None:
    """Save a model in another format, with other files' clips, or with its clips edited."""
    format = choose_format(output)
    if not output.absolute().parent.is_dir():
        raise OSError(errno.ENOENT, "there is no such folder", str(output.parent))
    options.check_positive(fps=fps, scale=scale, tolerance=tolerance or None)
    if not 0 <= (start or 0) <= (math.inf if end is None else end):
        raise ValueError("--start must be 0 or more, and --end no less than that")
    if tolerance is not None and format == "bvh":
        warn("a BVH holds every frame, so --tolerance does nothing: --fps makes it smaller")
        tolerance = None

    loader = Loader(reading, motions)
    loader.check_motions(motion or [])
    with options.steps() as step:
        parts = []
        for file in files:
            step("Reading")
            model, sources = _read(loader, file, motion or [], up, keep_clips)
            names = loader.mapping()
            loader.check_output(output)
            for done, (path, source) in enumerate(sources):
                step(f"Retargeting {path.name}")(done, len(sources))
                # A file's only clip takes the file's name: every one from Mixamo is "mixamo.com".
                is_asked_for = any(own.name in (clip or []) for own in source.clips)
                with options.about(path):
                    named = source if is_asked_for else {path.stem: source}
                    model = gather_clips(model, named, mapping=names, pin_feet=motions.pin_feet)
            parts.append(model)
        model, file = loader.together(parts), files[0]
        if clip:
            model = select_clips(model, [choose_clip(model, one, file) or 0 for one in clip])

        step("Editing")
        edits = start, end, fps, tolerance
        if not model.clips and (
            mirror or loop or in_place or springs or edits != (None,) * len(edits)
        ):
            raise ValueError(f"{file} has no clips to edit: give it some with --motion")
        with options.about(file):
            # A BVH keeps its axes, but no reader expects a camera's. Other formats have +y up.
            if model.up not in (None, _Y) and (up or format != "bvh" or model.up == _CAMERA_UP):
                model = reorient(model)
            model = model if scale is None else rescale(model, scale)
            model = model if start is None and end is None else trim(model, start, end)
            model = mirrored(model) if mirror else model
            model = close_loop(model) if loop else model
            if format == "html":
                model = ready_to_draw(model, springs is not False)
            elif springs:
                model = with_springs(model)
            model = _in_place(model) if in_place else model
            model = model if fps is None else retime(model, fps=fps)
            keys = _keys(model)
            if tolerance is not None:
                model = reduce_keys(model, tolerance, progress=step("Dropping keys"))
        step("Writing")
        save(model, output)
    dropped = "" if tolerance is None else f", {_keys(model):,} of {keys:,} keys"
    say(f"{output}: {_contents(model, format)}{dropped}, {_size(output)}")


def _read(
    loader: Loader, file: Path, motions: Sequence[Path], up: options.Axes | None, keep_clips: bool
) -> tuple[Model, list[tuple[Path, Model]]]:
    """The character, and the models whose clips are to go on it."""
    if motions and loader.is_played_by(motions[0], file):
        # The body takes the shape of the first who was captured.
        model, motions = with_up(loader.motion(motions[0], file), up), motions[1:]
    elif motions and not keep_clips:
        model = dataclasses.replace(loader.load(file, up), clips=())
    else:
        model = loader.cleaned(loader.load(file, up), file)
    return model, [(path, loader.motion(path, file)) for path in motions]


def _in_place(model: Model) -> Model:
    """The root motion is dropped, and not just extracted, so that saving has none to warn of."""
    clips = extract_root_motion(model, keep_sway=True).clips
    return dataclasses.replace(
        model, clips=tuple(Clip(c.name, c.duration, channels_of(c)) for c in clips)
    )


def _keys(model: Model) -> int:
    return sum(len(channel.times) for clip in model.clips for channel in channels_of(clip))


def _contents(model: Model, format: str) -> str:
    clips = model.clips[:1] if format == "bvh" else model.clips
    parts = [] if format == "bvh" else [count(len(model.positions), "vertex", "vertices")]
    parts += count(len(model.joint_names), "joint"), count(len(clips), "clip")
    names = ", ".join(clip.name for clip in clips)
    return ", ".join(parts) + (f" ({names})" if 0 < len(clips) <= _MOST_NAMED else "")


def _size(path: Path) -> str:
    size = path.stat().st_size
    return f"{size / 1e6:,.1f} MB" if size >= 10**6 else f"{math.ceil(size / 1e3)} kB"
