"""Opening the model that a command's options describe."""

import dataclasses
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from gpuquat import formats
from gpuquat._errors import FormatError
from gpuquat.cli.options import MotionOptions, ReadingOptions, about
from gpuquat.demo.character import demo_character
from gpuquat.editing.space import reorient
from gpuquat.formats import Limits, text
from gpuquat.formats.body import is_body, load_body
from gpuquat.formats.identify import is_npz
from gpuquat.formats.source import opened
from gpuquat.retargeting.retarget import retarget
from gpuquat.rig import Model


class Loader:
    """Loads files by the command's options, and remembers them so that none is written over."""

    def __init__(self, reading: ReadingOptions, motions: MotionOptions) -> None:
        self._motions = motions
        self.options: dict[str, Any] = {
            "allow_outside": reading.allow_outside,
            "limits": _limits(reading.limit or []),
            "bvh_positions": reading.bvh_positions.value,
        }
        self._inputs: set[Path] = set()

    def load(self, file: Path) -> Model:
        with opened(file, **self.options) as source:
            model = formats.read(source)
        self._inputs |= {file, *source.files.located}
        return model

    def open(self, file: Path | None, motion: Path | None) -> Model:
        """The model, with the clips of `motion`, if there is one, in place of its own."""
        given = self._motions
        self.check_motions([motion] if motion else [])
        if (
            file
            and motion
            and is_npz(file)
            and is_npz(motion)
            and not (given.body or given.mapping)
        ):
            return self.motion(motion, file)
        model = demo_character() if file is None else self.load(file)
        if motion is None:
            return model
        source, names = self.motion(motion, given.body), self.mapping()
        with about(motion):
            return retarget(source, model, names, pin_feet=given.pin_feet)

    def motion(self, file: Path, body: Path | None) -> Model:
        """The clips of a `--motion`. An AMASS file has no skeleton, so it is played on `body`."""
        if body and is_npz(file):
            self._inputs |= {file, body}
            model = load_body(body, motion=file, limits=self.options["limits"])
        elif is_npz(file) and not is_body(file):
            raise FormatError(
                f"{file}: an AMASS motion has no skeleton of its own: add --body with an SMPL file"
            )
        elif not (model := self.load(file)).clips:
            raise ValueError(f"{file} has no clips, so it cannot be a --motion")
        up = self._motions.motion_up
        return model if up is None else reorient(model, current=up.value)

    def mapping(self) -> dict[str, str] | None:
        if (path := self._motions.mapping) is None:
            return None
        self._inputs.add(path)
        with about(path):
            names = json.loads(text.decode(path.read_bytes(), str(path)))
            if not isinstance(names, dict) or not all(isinstance(n, str) for n in names.values()):
                raise ValueError('expected a JSON object such as {"Hips": "pelvis"}')
        return names

    def check_output(self, output: Path) -> None:
        if output.exists() and any(p.exists() and output.samefile(p) for p in self._inputs):
            raise ValueError(f"{output} is also an input: choose another name for the output")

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
        if given.body and all(path.exists() and not is_npz(path) for path in motions):
            raise ValueError("--body is for a --motion that is an AMASS .npz file")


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
