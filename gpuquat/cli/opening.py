"""Opening the model that a command's options describe."""

import dataclasses
import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from gpuquat import formats
from gpuquat._errors import FormatError, warn
from gpuquat.cli.options import (
    Axes,
    MotionOptions,
    ReadingOptions,
    about,
    check_distinct,
    check_positive,
)
from gpuquat.demo.character import demo_character
from gpuquat.editing.combining import combine
from gpuquat.editing.smoothing import smooth_clips
from gpuquat.editing.space import reorient
from gpuquat.editing.springs import bake_springs
from gpuquat.formats import Limits, text
from gpuquat.formats.body import is_body, is_body_motion, load_body
from gpuquat.formats.identify import identify
from gpuquat.formats.source import opened
from gpuquat.retargeting.feet.planting import plant_feet
from gpuquat.retargeting.retarget import retarget
from gpuquat.rig import Model, rig_of, with_rig
from gpuquat.rig.checks import direction


class Loader:
    """Loads files by the command's options, and remembers them so that none is written over."""

    def __init__(self, reading: ReadingOptions, motions: MotionOptions) -> None:
        check_positive(motion_fps=motions.motion_fps, smooth=motions.smooth)
        self._motions = motions
        self.options: dict[str, Any] = {
            "allow_outside": reading.allow_outside,
            "limits": _limits(reading.limit or []),
            "bvh_positions": reading.bvh_positions.value,
        }
        self._inputs: set[Path] = set()
        self._took_rate = False

    def load(self, file: Path, up: Axes | None = None) -> Model:
        """The file's model, which has `up` as its up axis if that is given."""
        fps, layout = self._motions.motion_fps, self._motions.layout
        layout = self._json(Path(layout)) if layout and layout.endswith(".json") else layout
        with opened(file, fps=fps, layout=layout, up=up and up.value, **self.options) as source:
            model, is_positions = formats.read(source), identify(source.data) == "positions"
        self._inputs |= {file, *source.files.located}
        self._took_rate |= is_positions
        # The reader of positions has already rotated them from that axis to +y.
        return model if is_positions else with_up(model, up)

    def open(
        self, files: Sequence[Path] | None, motion: Path | None, up: Axes | None = None
    ) -> Model:
        """The files as one model, with the clips of `motion`, if any, in place of their own."""
        self.check_motions([motion] if motion else [])
        if not files:
            return self.together([self._character(None, motion, up)])
        return self.together([self._character(file, motion, up) for file in files])

    def together(self, models: Sequence[Model]) -> Model:
        """One model of all that was read."""
        if (self._motions.motion_fps or self._motions.layout) and not self._took_rate:
            raise ValueError("--motion-fps and --layout are for joint positions or SMPL parameters")
        return models[0] if len(models) == 1 else combine(models)

    def _character(self, file: Path | None, motion: Path | None, up: Axes | None) -> Model:
        given = self._motions
        if file and motion and self.is_played_by(motion, file) and not given.mapping:
            return with_up(self.motion(motion, file), up)
        model = with_up(demo_character(), up) if file is None else self.load(file, up)
        if motion is None:
            return self.cleaned(model, file)
        source, names = self.motion(motion, file), self.mapping()
        with about(motion):
            return retarget(source, model, names, pin_feet=given.pin_feet)

    def is_played_by(self, motion: Path, file: Path) -> bool:
        """Whether `file` is a body that takes the parameters in `motion`, with no retargeting."""
        return not self._motions.body and is_body(file) and is_body_motion(motion)

    def motion(self, file: Path, character: Path | None) -> Model:
        """The clips of a `--motion`. SMPL parameters have no skeleton, so they need a body."""
        given = self._motions
        up = given.motion_up.value if given.motion_up else None
        if is_body_motion(file):
            body = given.body or (character if character and is_body(character) else None)
            if body is None:
                raise FormatError(
                    f"{file}: SMPL parameters have no skeleton of their own: add --body with an "
                    "SMPL file"
                )
            self._inputs |= {file, body}
            self._took_rate = True
            limits = self.options["limits"]
            model = load_body(body, motion=file, fps=given.motion_fps, up=up, limits=limits)
        elif not (model := self.load(file, given.motion_up)).clips:
            raise ValueError(f"{file} has no clips, so it cannot be a --motion")
        return self.cleaned(model if up is None else reorient(model), file)

    def cleaned(self, model: Model, file: Path | None) -> Model:
        """After `--smooth` and `--plant-feet`."""
        if not model.clips and (self._motions.smooth or self._motions.plant_feet):
            warn(f"{file} has no clips to clean up")
            return model
        with about(file):
            if self._motions.smooth:
                model = smooth_clips(model, self._motions.smooth)
            return plant_feet(model) if self._motions.plant_feet else model

    def mapping(self) -> dict[str, str] | None:
        if (path := self._motions.mapping) is None:
            return None
        names = self._json(path)
        if not isinstance(names, dict) or not all(isinstance(n, str) for n in names.values()):
            raise FormatError(f'{path}: expected a JSON object such as {{"Hips": "pelvis"}}')
        return names

    def _json(self, path: Path) -> Any:
        self._inputs.add(path)
        with about(path):
            return json.loads(text.decode(path.read_bytes(), str(path)))

    def check_output(self, output: Path) -> None:
        check_distinct(output, *self._inputs)

    def check_motions(self, motions: Collection[Path]) -> None:
        """Refuse options that would do nothing with these `--motion` files."""
        given = self._motions
        flags = {
            "--motion-up": given.motion_up,
            "--mapping": given.mapping,
            "--body": given.body,
            "--no-pin-feet": not given.pin_feet,
        }
        if not motions and (unused := [flag for flag, value in flags.items() if value]):
            raise ValueError(f"{unused[0]} goes with --motion")
        if given.body and all(path.exists() and not is_body_motion(path) for path in motions):
            raise ValueError("--body is for a --motion of SMPL parameters, such as an AMASS file")


def with_up(model: Model, up: Axes | None) -> Model:
    """The same numbers, said to have this axis up."""
    if up is None:
        return model
    axis = tuple(direction("up", up.value).tolist())
    return with_rig(model, dataclasses.replace(rig_of(model), up=axis))


def with_springs(model: Model, clip: int | None = None) -> Model:
    """After `--springs`, for one clip or for all."""
    if not rig_of(model).dynamics:
        warn("the model has no spring bones, so --springs does nothing")
    return bake_springs(model, clip=clip)


def choose_clip(model: Model, clip: str | None, file: Path | None) -> int | None:
    """A clip that is named "2" wins over the clip at index 2."""
    if clip is None:
        return 0 if model.clips else None
    is_index = clip.isdecimal() and all(other.name != clip for other in model.clips)
    with about(file):
        return model.clip_index(int(clip) if is_index else clip)


def _limits(settings: list[str]) -> Limits:
    known, raised = [field.name for field in dataclasses.fields(Limits)], {}
    for setting in settings:
        name, _, number = setting.partition("=")
        if name not in known or not number.isdecimal():
            raise ValueError(f"--limit takes NAME=N, where NAME is one of {', '.join(known)}")
        raised[name] = int(number)
    return Limits(**raised)
