"""Reading Biovision motion capture."""

import dataclasses
import io
import re
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError, warn
from gpuquat._vectors import IDENTITY
from gpuquat.formats import text
from gpuquat.formats.bvh.interpretation import interpreted
from gpuquat.formats.limits import Budget
from gpuquat.formats.source import Source
from gpuquat.reference import from_axis_angle, multiply
from gpuquat.rig import Channel, Clip, Model, RigData, Skeleton
from gpuquat.rig.clip import Path

_WORD = re.compile(r"\s*([{}:]|[^\s{}:]+)?")
_NAME = re.compile(r"[^\n{]*")
_COLON = re.compile(r"\s*:?")
_CHANNEL = re.compile(r"([xyz])(position|rotation|scale)")
_LARGEST = float(np.finfo(np.float32).max)


@dataclass
class _BvhJoint:
    name: str
    parent: int
    offset: list[float] = field(default_factory=lambda: [0.0] * 3)
    tip: list[float] = field(default_factory=lambda: [0.0] * 3)
    channels: list[tuple[int, str]] = field(default_factory=list)


class _BvhScanner:
    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.position) + 1

    def take(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self.text, self.position)
        assert match, "every pattern can match nothing"
        self.position = match.end()
        return match[0].strip()

    def word(self) -> str:
        return self.take(_WORD).lower()

    def fail(self, expected: str, got: str) -> NoReturn:
        found = repr(got[:40]) if got else "the end of the file"
        raise FormatError(f"line {self.line}: expected {expected}, found {found}")

    def expect(self, *words: str) -> None:
        for word in words:
            if (got := self.word()) != word.lower():
                self.fail(repr(word), got)

    def number(self) -> float:
        word = self.word()
        try:
            value = float(word.replace(",", "."))
        except ValueError:
            self.fail("a number", word)
        if not abs(value) <= _LARGEST:
            self.fail("a finite number", word)
        return value

    def count(self) -> int:
        value = self.number()
        if value < 0 or value % 1:
            self.fail("a count", str(value))
        return int(value)

    def vector(self) -> list[float]:
        return [self.number() for _ in range(3)]


def read(source: Source) -> Model:
    name, budget = source.name, source.budget
    scanner = _BvhScanner(text.decode(source.data, name).replace("\r\n", "\n").replace("\r", "\n"))
    header = re.search(r"^[ \t]*HIERARCHY\b", scanner.text, re.IGNORECASE | re.MULTILINE)
    scanner.position = header.end() if header else 0
    joints = _hierarchy(scanner, budget)
    scanner.expect("Frames")
    scanner.take(_COLON)
    promised = scanner.count()
    scanner.expect("Frame", "Time")
    scanner.take(_COLON)
    frame_time, timing_line = scanner.number(), scanner.line
    rows = _rows(scanner, sum(len(joint.channels) for joint in joints), budget)
    if len(rows) > 1 and not 0 < frame_time * len(rows) <= _LARGEST:
        raise FormatError(f"line {timing_line}: the frame time must be positive, not {frame_time}")
    if len(rows) != promised and rows.shape[1]:
        warn(f"{name} promises {promised} frames, but has {len(rows)} whole rows, which were read")

    skeleton = Skeleton.of_bones(
        (joint.name for joint in joints),
        np.array([joint.parent for joint in joints]),
        np.array([joint.offset for joint in joints]),
    )
    skeleton = dataclasses.replace(skeleton, tips=np.array([joint.tip for joint in joints]))
    times = np.arange(len(rows), dtype=np.float64) * frame_time
    listed = tuple(tuple("XYZ"[axis] + kind for axis, kind in joint.channels) for joint in joints)
    channels = _channels(joints, times, rows) if len(rows) else []
    clip = Clip(source.stem, float(times.max(initial=0)), tuple(channels))
    return interpreted(Model(RigData(skeleton, bvh_channels=listed), (clip,)), source)


def _hierarchy(scanner: _BvhScanner, budget: Budget) -> list[_BvhJoint]:
    joints: list[_BvhJoint] = []
    inside: list[int] = []
    while (word := scanner.word()) != "motion" or inside or not joints:
        if word in ("root", "joint"):
            budget.spend("joints", 1, "the hierarchy")
            name = scanner.take(_NAME) or f"joint_{len(joints)}"
            scanner.expect("{")
            joints.append(_BvhJoint(name, inside[-1] if inside else -1))
            inside.append(len(joints) - 1)
        elif not inside:
            scanner.fail("'ROOT' or 'MOTION'" if joints else "'ROOT'", word)
        elif word == "offset":
            joints[inside[-1]].offset = scanner.vector()
        elif word == "channels" and inside[-1] == len(joints) - 1:
            for _ in range(scanner.count()):
                budget.spend("objects", 1, "the channels")
                if not (match := _CHANNEL.fullmatch(channel := scanner.word())):
                    scanner.fail("a channel such as 'Xposition' or 'Zrotation'", channel)
                joints[-1].channels.append(("xyz".index(match[1]), match[2]))
        elif word == "end":
            scanner.take(_NAME)
            scanner.expect("{", "OFFSET")
            joints[inside[-1]].tip = scanner.vector()
            scanner.expect("}")
        elif word == "}":
            inside.pop()
        else:
            scanner.fail("'OFFSET', 'CHANNELS', 'JOINT', 'End Site' or '}'", word)
    return joints


def _rows(scanner: _BvhScanner, width: int, budget: Budget) -> Floats:
    # Numbers are parted by spaces, so a comma can only be a decimal one.
    body = scanner.text[scanner.position :].rstrip().replace(",", ".")
    # Each number takes two characters or more here, and some 16 bytes as a key.
    most = min(body.count("\n") + 1, len(body) // max(2 * width - 1, 1) + 1)
    budget.spend("memory_bytes", 16 * most * (width + 1), "the motion")
    rows, count = np.empty((most, width)), 0
    for number, line in enumerate(io.StringIO(body), start=scanner.line):
        if not (words := line.split(maxsplit=width)):
            continue
        is_last = not line.endswith("\n")
        if len(words) != width:
            if is_last and len(words) < width:
                break
            found = len(words) if len(words) < width else "more"
            raise FormatError(f"line {number}: expected {width} numbers, found {found}")
        try:
            rows[count] = words
        except ValueError as error:
            if is_last and re.fullmatch(r"[-+]?([\d.]+e[-+]?|\.)?", words[-1], re.IGNORECASE):
                break
            raise FormatError(f"line {number}: {str(error)[:80]}") from None
        if not abs(rows[count]).max() <= _LARGEST:
            raise FormatError(f"line {number}: a number is not finite")
        count += 1
    return rows[:count]


def _channels(joints: list[_BvhJoint], times: Floats, rows: Floats) -> list[Channel]:
    """Positions take the place of offsets here."""
    channels = []
    columns = iter(rows.T)
    for index, joint in enumerate(joints):
        tracks: dict[Path, Floats] = {}
        for (axis, kind), column in zip(joint.channels, columns, strict=False):
            if kind == "rotation":
                rotation = from_axis_angle(np.eye(3)[axis], column, degrees=True)
                tracks["rotation"] = multiply(tracks.get("rotation", IDENTITY), rotation)
            elif kind == "scale":
                tracks.setdefault("scale", np.ones((len(rows), 3)))[:, axis] = column
            else:
                moved = tracks.setdefault("translation", np.tile(joint.offset, (len(rows), 1)))
                moved[:, axis] = column
        channels += [Channel(index, path, times, values) for path, values in tracks.items()]
    return channels
