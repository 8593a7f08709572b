"""Finding the names of the columns, and the first row of data, at the top of a text file."""

import itertools
import re
import statistics
from collections.abc import Collection
from typing import NamedTuple

from gpuquat._errors import FormatError
from gpuquat.logs.cells import is_number
from gpuquat.logs.names import names_axes

# The fewest numbers that a rotation takes, and so a row of data.
FEWEST_NUMBERS = 3
_UNIT = re.compile(
    r"[\[(]?(|-|1|s|ms|us|µs|ns|°|deg(rees)?|rad(ians)?|[cm]?m|g|[µu]t|hz|(°|deg|rad|m?m)/s\S*)[\])]?",
    re.IGNORECASE,
)
_COMMENT_MARK = re.compile(r"(#|%|//)[#%/\s]*")
_INTRODUCTION = re.compile(r"^(columns?|format|fields|header)\s*[:=]\s*", re.IGNORECASE)
# A column's name is seldom longer than "angular velocity x [rad s^-1]"; a phrase is.
_MOST_WORDS = 3
# OptiTrack's Motive labels its header's rows. These ones do not help to name a column.
_ASIDES = ("Type", "ID", "Parent")


class Row(NamedTuple):
    line: int  # The last that it takes up.
    cells: list[str]


class Header(NamedTuple):
    names: list[str]  # Empty for a column that has none.
    line: int  # The data is in the lines after this one.
    cells: list[str] | None = None  # As the file has them, should it repeat them.
    stacked: bool = False


def count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def is_comment(cells: list[str]) -> bool:
    """A row of data that starts with a label such as "#N/A" or "#2" is not one."""
    if not cells[0].startswith("#"):
        return cells[0].startswith(("%", "//")) and count_numbers(cells) < FEWEST_NUMBERS
    rest = cells[0][1:]
    is_label = rest[:1].strip() and not re.search("[.,]", rest)
    return not (is_label and count_numbers(cells) >= FEWEST_NUMBERS)


def find_header(rows: list[Row], delimiter: str, wanted: Collection[str]) -> Header:
    """`rows` are the first that are not empty. `wanted` are names that the caller expects."""
    counts = [0 if is_comment(cells) else count_numbers(cells) for _, cells in rows]
    if not any(counts):
        raise FormatError("no row has enough numbers for a rotation")
    # A body may be occluded at first, and leave a row with only its time.
    least = FEWEST_NUMBERS if max(counts) >= FEWEST_NUMBERS else 1
    width = statistics.mode(len(r.cells) for r, n in zip(rows, counts, strict=True) if n >= least)
    if found := _naming_axes(rows, counts, width, delimiter):
        return _completed(rows, *found, width)
    if least < FEWEST_NUMBERS:
        raise FormatError("no row has enough numbers for a rotation")

    first = next(
        n for n, row in enumerate(rows) if counts[n] >= FEWEST_NUMBERS and len(row.cells) >= width
    )
    if rows[first].cells in ([*map(str, range(width))], ["", *map(str, range(width - 1))]):
        return Header([""] * width, rows[first].line)  # What pandas gives to columns with no names.
    for n in reversed(range(first)):
        cells = rows[n].cells
        names = _names_in(cells, width, delimiter)
        if names is None or count_numbers(names) or all(map(_UNIT.fullmatch, names)):
            continue
        # Words that are as many as the columns may be a sentence, by chance.
        doubtful = is_comment(cells) or delimiter == " "
        if not doubtful or _is_list_of_names(names, is_comment(cells), delimiter, wanted):
            return _completed(rows, n, names, width)
    # With no header, a damaged first row must still be refused, not passed over as a title.
    starts = (
        n
        for n in range(first)
        if len(rows[n].cells) >= FEWEST_NUMBERS and is_number(rows[n].cells[0])
    )
    start = next(starts, first)
    return Header([""] * width, rows[start - 1].line if start else 0)


def _naming_axes(
    rows: list[Row], counts: list[int], width: int, delimiter: str
) -> tuple[int, list[str]] | None:
    """Of the rows that name axes, the one with the most data under it."""
    best, most, under = None, 0, 0
    for n in reversed(range(len(rows))):
        names = None if counts[n] else _names_in(rows[n].cells, width, delimiter)
        if names is None or count_numbers(names) or not names_axes(names):
            under += counts[n] > 0
        elif best and names == best[1]:  # Logs that were joined end to end repeat their header.
            best, most, under = (n, names), most + under, 0
        else:
            best, most = ((n, names), under) if under > most else (best, most)
            under = 0
    return best


def _names_in(cells: list[str], width: int, delimiter: str) -> list[str] | None:
    """A row as names. A comment has just one for each column, but may part them in its own way."""
    if not is_comment(cells):
        names = _with_units(cells) if delimiter == " " and len(cells) > width else cells
        return names if sum(map(bool, names)) >= FEWEST_NUMBERS else None
    text = _INTRODUCTION.sub("", _COMMENT_MARK.sub("", delimiter.join(cells), count=1))
    readings = [text.split(delimiter)] if delimiter != " " else []
    readings += [re.split("[,;]", text), _with_units(text.split())]
    for reading in readings:
        for names in reading, reading[1:] * (not reading[:1] or not reading[0]):
            # The data may have a delimiter after its last cell, and the comment not.
            fits = len(names) == width or (len(names) == width - 1 and names_axes(names))
            if fits and sum(map(bool, names)) >= FEWEST_NUMBERS:
                return [name.strip() for name in names]
    return None


def _with_units(words: list[str]) -> list[str]:
    """Where spaces part the names, "x [m]" is still one."""
    return re.findall(r"\S+(?: [\[(][^\])]*[\])])?", " ".join(words))


def _is_list_of_names(
    names: list[str], commented: bool, delimiter: str, wanted: Collection[str]
) -> bool:
    named = {key.lower() for key in wanted if not key.isdecimal()}
    if named and named <= {name.lower() for name in names}:
        return True
    if delimiter != " ":
        return all(len(name.split()) <= _MOST_WORDS for name in names)
    return bool(re.match(r"(?i)(t|time.*|frame)$", names[0])) and (
        not commented or names[0].islower()
    )


def _completed(rows: list[Row], index: int, names: list[str], width: int) -> Header:
    """With what the rows above say of the bodies, and the row below of the units."""
    line, own = rows[index]
    names = names + [""] * (width - len(names))
    tiers = _tiers([row.cells for row in rows[:index]], names)
    names = [" ".join(filter(None, parts)) for parts in zip(*tiers, names, strict=True)]
    for below in rows[index + 1 : index + 2]:
        units = [below.cells[0].lstrip("#% "), *below.cells[1:]]
        is_lost_frame = "1" in units and set(units) <= {"", "1", "-"}
        if len(units) >= FEWEST_NUMBERS and all(map(_UNIT.fullmatch, units)) and not is_lost_frame:
            line = below.line
            for n, unit in enumerate(units[: len(names)]):
                names[n] += f" ({unit.strip('[]()')})" if unit.strip("[]()-1") else ""
    return Header(names, line, own, bool(tiers))


def _tiers(above: list[list[str]], names: list[str]) -> list[list[str]]:
    """Rows over the header that label its columns: each of them, or the first of each set."""
    tiers: list[list[str]] = []
    repeats = len(set(filter(None, names))) < sum(map(bool, names))
    for cells in reversed(above):
        labels = (cells + [""] * len(names))[: len(names)]
        filled = [n for n, label in enumerate(labels) if label]
        if is_comment(cells) or any(cells[len(names) :]) or not filled:
            break
        if labels[1] in _ASIDES or labels[0] in _ASIDES:
            continue
        if labels[filled[0]] == "Name":
            labels[filled[0]] = ""
        if any(
            len(set(labels[n : n + FEWEST_NUMBERS])) == 1
            for n in filled
            if n + FEWEST_NUMBERS <= len(labels)
        ):
            tiers.insert(0, labels)
        elif (not labels[0] or (repeats and len(filled) > 1)) and all(
            names_axes(names[n : n + FEWEST_NUMBERS + 1]) for n in filled
        ):
            tiers.insert(0, list(itertools.accumulate(labels, _own_or_last)))
        else:
            break
    return tiers


def _own_or_last(last: str, own: str) -> str:
    return own or last
