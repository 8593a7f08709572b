"""What the names of columns say."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gpuquat._errors import FormatError

_ANGLE_UNIT = re.compile(
    r"[\s_.]*(?:[\[(]\s*|\b|_)(deg(?:rees?)?|rad(?:ians?)?)\b[\])]?|\s*[\[(]?(°)[\])]?",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(r"\s*[\[(]-?[\])]")
# Each is one way in which the columns of a set may differ.
_PARTS = [
    re.compile(r"(?i:roll|pitch|yaw|heading)"),
    re.compile(r"(?i:real|scalar)|(?i:[wxyzijkrs])(?![a-z])|^(?i:[wxyz](?=quat|rot|ori))"),
    re.compile(r"\d+"),
    re.compile(r"(?<!\d)\d(?:\]\[|[_,])\d(?!\d)"),
]
_SAME_PART = {"heading": "yaw", "real": "w", "scalar": "w", "i": "x", "j": "y", "k": "z"}
_FORM_WORD = re.compile(
    r"(?:(?<![A-Za-z])|(?=[A-Z][a-z]|Q))"
    r"(?i:quat(?:ernions?)?|rot(?:ation)?(?:[\s_]*vec(?:tor)?)?|ori(?:entation)?|euler(?:_[xyz]{3})?"
    r"|mat(?:rix)?|angles?|[qrm])[\s_.:/]*$"
)
_SEPARATORS = " _.:/-"
GAP = "\x00"


@dataclass
class ColumnGroup:
    """Columns whose names differ in one place: "q*" has the parts "w", "x" and so on."""

    before: str
    after: str
    members: list[tuple[str, int]] = field(default_factory=list)

    @property
    def parts(self) -> dict[str, int]:
        return dict(self.members)

    @property
    def stem(self) -> str:
        """In lower case, with `GAP` for the place that differs."""
        return f"{self.before.rstrip(_SEPARATORS + '[(')}{GAP}{self.after}".lower()

    @property
    def label(self) -> str:
        """What is left of the name to say whose rotation it is."""
        before = _FORM_WORD.sub("", self.before.rstrip(_SEPARATORS + "[("))
        after = re.sub(r"[\[(].*?[\])]|[\])]", "", self.after)
        return "_".join(filter(None, (part.strip(_SEPARATORS) for part in (before, after))))


def groups(names: Mapping[int, str]) -> list[ColumnGroup]:
    """Sets of three columns or more. A column may be in several."""
    found: dict[tuple[str, str, bool], ColumnGroup] = {}
    members = defaultdict(list)
    for column, name in names.items():
        bare = _NO_UNIT.sub("", _ANGLE_UNIT.sub("", name))
        for pattern in _PARTS:
            for match in pattern.finditer(bare):
                before, after = bare[: match.start()], bare[match.end() :]
                key = before.lower(), after.lower(), pattern is _PARTS[0]
                part = re.sub(r"[\W_]", "", match[0].lower())
                found.setdefault(key, ColumnGroup(before, after))
                members[key].append((_SAME_PART.get(part, part), column))
    for key, group in found.items():
        group.members = members[key]
    return [group for group in found.values() if len(group.parts) >= 3]


def names_axes(cells: Sequence[str]) -> bool:
    """Whether cells name the parts of a vector or a rotation, as prose does not."""
    series = {"x", "y", "z"}, {"roll", "pitch", "yaw"}, {"1", "2", "3"}, {"11", "12", "22"}
    return any(parts <= g.parts.keys() for g in groups(dict(enumerate(cells))) for parts in series)


def words(name: str) -> list[str]:
    """["sample", "time", "ms"] for "SampleTime_ms"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def says_degrees(names: Sequence[str]) -> bool | None:
    """The angles' unit, if their names give it."""
    units = {(m[1] or "deg")[:3].lower() for name in names if (m := _ANGLE_UNIT.search(name))}
    if len(units) > 1:
        raise FormatError(f"the columns {', '.join(names)} mix degrees and radians")
    return units.pop() == "deg" if units else None
