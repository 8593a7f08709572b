"""The forms that a rotation takes in a table, and finding one from the columns' names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat.signatures.kinds import euler_axes
from gpuquat.tables.files import MATRIX_NAMES
from gpuquat.tables.table import Table, is_number

_WIDTHS = {"xyzw": 4, "wxyz": 4, "euler": 3, "rotvec": 3, "matrix": 9}
CHOICES = "xyzw, wxyz, euler:ZYX (or another order), rotvec or matrix"
_AXIS_WORDS = {"roll": "x", "pitch": "y", "yaw": "z", "heading": "z"}
_ANGLE_UNIT = re.compile(
    r"[\s_.]*(?:[\[(]\s*|\b|_)(deg(?:rees?)?|rad(?:ians?)?)\b[\])]?|\s*[\[(]?(°)[\])]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Form:
    kind: str
    seq: str = ""

    @staticmethod
    def parse(spelling: str) -> "Form":
        kind, _, seq = spelling.partition(":")
        if kind.lower() not in _WIDTHS or (kind.lower() == "euler") != bool(seq):
            raise ValueError(f"a form is {CHOICES}; got {spelling!r}")
        if seq:
            euler_axes("the Euler order", seq)
        return Form(kind.lower(), seq)

    @property
    def width(self) -> int:
        return _WIDTHS[self.kind]

    def names(self, degrees: bool) -> list[str]:
        """Column names from which `locate` knows the form again."""
        unit = "deg" if degrees else "rad"
        if self.kind == "euler":
            return [f"euler_{self.seq}_{n}_{unit}" for n in (1, 2, 3)]
        if self.kind == "rotvec":
            return [f"rotvec_{axis}_{unit}" for axis in "xyz"]
        return MATRIX_NAMES if self.kind == "matrix" else [f"q{part}" for part in self.kind]

    def decode(self, values: Floats, degrees: bool) -> Any:
        if self.kind == "euler":
            return reference.from_euler(self.seq, values, degrees=degrees)
        if self.kind == "rotvec":
            return reference.from_rotvec(values, degrees=degrees)
        if self.kind == "matrix":
            return reference.from_matrix(values.reshape(-1, 3, 3))
        return reference.normalize(values[:, [self.kind.index(part) for part in "xyzw"]])

    def encode(self, q: Floats, degrees: bool) -> Any:
        if self.kind == "euler":
            return reference.to_euler(self.seq, q, degrees=degrees)
        if self.kind == "rotvec":
            return reference.to_rotvec(q, degrees=degrees)
        if self.kind == "matrix":
            return reference.to_matrix(q).reshape(-1, 9)
        return q[:, ["xyzw".index(part) for part in self.kind]]


def says_degrees(names: Sequence[str]) -> bool | None:
    """The angles' unit, if their names give it."""
    units = {(m[1] or "deg")[:3].lower() for name in names if (m := _ANGLE_UNIT.search(name))}
    if len(units) > 1:
        raise FormatError(f"the columns {', '.join(names)} mix degrees and radians")
    return units.pop() == "deg" if units else None


def locate(
    table: Table, form: Form | None, keys: Sequence[str], time_column: int | None
) -> tuple[Form, list[int]]:
    """The form, and its columns in order. What the names leave open, the caller must have said."""
    chosen = [table.find(key) for key in keys]
    if chosen and form:
        if len(chosen) != form.width:
            raise ValueError(
                f"{form.kind} takes {form.width} columns, but --columns names {len(chosen)}"
            )
        return form, chosen

    groups = _groups({n: table.names[n] for n in chosen or range(len(table.names))})
    settled = [found for stem, parts in groups.items() if (found := _settled(stem, parts))]
    if form is None and len(settled) == 1:
        return settled[0]
    if form is None:
        count = "several rotations" if settled else "neither a rotation's form nor its order"
        raise FormatError(
            f"the columns {', '.join(table.names)} name {count}: "
            + ("choose one with --columns" if settled else f"pass --from {CHOICES}")
        )

    fitting = [(named, columns) for named, columns in settled if named.width == form.width]
    if len(fitting) == 1 and fitting[0][0] != form:
        names = ", ".join(table.names[n] for n in sorted(fitting[0][1]))
        raise FormatError(f"the columns {names} contradict --from: leave it out, or add --columns")
    options = [columns for _, columns in fitting] or [
        columns for stem, parts in groups.items() if (columns := _suggested(stem, parts, form))
    ]
    others = [
        n for n in range(len(table.names)) if n != time_column and _is_mostly_numbers(table, n)
    ]
    if not options and len(others) == form.width:
        options = [others]
    if len(options) != 1:
        raise FormatError(
            f"cannot tell which of {', '.join(table.names)} hold the rotation: "
            "name them in order with --columns"
        )
    return form, options[0]


def _is_mostly_numbers(table: Table, column: int) -> bool:
    """One bad cell is to be reported as that, not as a missing column."""
    return 2 * sum(map(is_number, table.columns[column])) >= len(table.places)


def _groups(names: dict[int, str]) -> dict[str, dict[str, int]]:
    """Columns whose names differ only in a last part: "q" has the parts "w", "x" and so on."""
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    for column, name in names.items():
        bare = re.sub(
            r"\s*[\[(][^\])]{2,}[\])]|\s*[\[(]-?[\])]|[\[\]()]", "", _ANGLE_UNIT.sub("", name)
        )
        pattern = r"(.*?)[\s._-]*(roll|pitch|yaw|heading|[wxyz]|\d\d?)"
        if match := re.fullmatch(pattern, bare, re.IGNORECASE):
            stem, part = match[1], match[2].lower()
            stem, part = (
                (f"{stem} angle", _AXIS_WORDS[part]) if part in _AXIS_WORDS else (stem, part)
            )
            # The case of an Euler order matters. A second set with the same names is its own group.
            stem = stem if stem.startswith("euler_") else stem.lower()
            while part in groups[stem]:
                stem += "'"
            groups[stem][part] = column
    return groups


def _settled(stem: str, parts: dict[str, int]) -> tuple[Form, list[int]] | None:
    if set("xyzw") <= parts.keys():
        order = "wxyz" if parts["w"] < parts["x"] else "xyzw"
        return Form(order), [parts[part] for part in order]
    if set("xyz") <= parts.keys() and re.search(r"rot(ation)?[\s_]*vec(tor)?$", stem):
        return Form("rotvec"), [parts[axis] for axis in "xyz"]
    if set("123") == parts.keys() and re.fullmatch(r"euler_([xyz]{3}|[XYZ]{3})", stem):
        return Form.parse(stem.replace("_", ":")), [parts[n] for n in "123"]
    for digits in "012", "123":
        cells = [row + column for row in digits for column in digits]
        if set(cells) <= parts.keys():
            return Form("matrix"), [parts[cell] for cell in cells]
    return None


def _suggested(stem: str, parts: dict[str, int], form: Form) -> list[int] | None:
    """The columns of a group that looks like `form`, though its names would not have settled it."""
    if form.width == 4:
        is_quaternion = re.search(r"q$|quat", stem) and len(parts) == 4
        return [parts[n] for n in sorted(parts)] if is_quaternion else None
    if (
        form.width == 3
        and set("xyz") == parts.keys()
        and re.search(r"^r$|rot|eul|ang(?!ular)|orient", stem)
    ):
        axes = form.seq.lower() or "xyz"
        return [parts[axis] for axis in axes] if len(set(axes)) == 3 else None
    return None
