"""Reading tables: text as instruments and spreadsheets save it, and `.npy`."""

import array
import csv
import io
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

import numpy as np

from gpuquat._errors import FormatError, warn
from gpuquat.formats import text
from gpuquat.logs.cells import ArrayColumn, Column, TextColumn, is_number
from gpuquat.logs.header import FEWEST_NUMBERS, Header, Row, count_numbers, find_header, is_comment
from gpuquat.logs.table import Table, block_rows

# Told how much of the work is done, and how much there is.
Progress = Callable[[int, int], object]

# The header is looked for in this many lines, or characters if that is less.
_HEAD_LINES, _HEAD_SIZE = 1000, 2**21
# Characters that are tried with each delimiter: some tens of rows of a full-body log.
_SNIFFED_SIZE = 2**17
# Characters that are split into lines at once.
_PIECE = 2**18
_LINE_END = re.compile(r"\r\n?|\n")
_COLMAP_NAMES = "IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME"
_COLMAP_POSE = re.compile(r"\d+( [-+.\de]+){7} \d+ \S*[^\d\s.].*")


def read(
    path: Path, encoding: str | None, wanted: Collection[str], width: int | None, progress: Progress
) -> Table:
    """`wanted` are names, and `width` is how many numbers a rotation has, if the caller knows."""
    with path.open("rb") as file:
        if file.peek(6).startswith(b"\x93NUMPY"):
            return _read_npy(path, width)
        content = _decoded(file.read(), encoding, str(path))
    try:
        return _read_text(content, wanted, progress)
    except csv.Error as error:
        raise FormatError(f"this is not a CSV file: {error}") from None


def _decoded(data: bytes, encoding: str | None, name: str) -> str:
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FormatError("this is a spreadsheet or an archive: unpack it, or save it as CSV")
    try:
        content = data.decode(encoding) if encoding else text.decode(data, name)
    except LookupError:
        raise FormatError(f"{encoding} is not the name of an encoding") from None
    content = content.lstrip("\ufeff").rstrip("\x00")
    if (index := content.find("\x00")) >= 0:
        line = content.count("\n", 0, index) + 1
        raise FormatError(f"line {line} has a zero byte: the file is damaged, or is not text")
    return content


def _read_npy(path: Path, width: int | None) -> Table:
    try:  # Mapped, so that a header's claims are held against the file's size.
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # The header is Python source, and fails in the parser's ways.
        raise FormatError(f"this .npy file is damaged, or holds Python objects: {error}") from None
    shape, names = values.shape, []
    if shape[1:] in ((3, 3), (4, 4)) and width != shape[2]:
        names = [f"m{row}{column}" for row, column in np.ndindex(shape[1:])]
    bodies = not names and (shape[2:] == (width,) or shape[2:] == (3, 3))
    if values.dtype.kind not in "iuf" or not (names or bodies or values.ndim in (1, 2)):
        hint = ": pass --from" if values.ndim == 3 and width is None else ""
        raise FormatError(f"expected rows of numbers, got {values.dtype} of shape {shape}{hint}")
    if not values.size:
        raise FormatError(f"the array is empty: its shape is {shape}")
    rows = values.reshape(len(values) if values.ndim > 1 else 1, -1)
    if shape[2:] == (3, 3):
        names = [f"body{body + 1}_m{row}{column}" for body, row, column in np.ndindex(shape[1:])]
    return Table(
        names or _numbered(rows.shape[1]),
        [ArrayColumn(column) for column in rows.T],
        np.arange(len(rows)),
        "row",
        body_axis=shape[1] if bodies else 0,
    )


def _read_text(content: str, wanted: Collection[str], progress: Progress) -> Table:
    head = list(itertools.islice(_lines(content[:_HEAD_SIZE]), _HEAD_LINES))
    head = head[: len(head) - (len(content) > _HEAD_SIZE)] or head
    lines = _lines(content, progress)
    if _is_colmap(head):
        delimiter, header = " ", Header(_COLMAP_NAMES.split(), 0)
        rows: Iterator[Row] = _colmap_poses(lines)
    else:
        delimiter = _delimiter(head)
        top = [Row(n, [c.strip() for c in cells]) for n, cells in _split(head, delimiter, top=True)]
        header = find_header([row for row in top if any(row.cells)], delimiter, wanted)
        rows = _split(itertools.islice(lines, header.line, None), delimiter, first=header.line)

    width = len(header.names)
    columns = [TextColumn(block_rows(width)) for _ in range(width)]
    line_numbers, empty = array.array("q"), array.array("q")
    body = _body(rows, header, delimiter, line_numbers, empty)
    while block := list(itertools.islice(body, block_rows(width))):
        for column, cells in zip(columns, zip(*block, strict=True), strict=True):
            column.add_block(cells)
    if len(line_numbers) == len(empty):
        raise FormatError("there are no rows under the header")
    kept: list[tuple[str, Column]] = [
        (name, column)
        for name, column in zip(header.names, columns, strict=True)
        if name or column.first_with(r"[^\s\x00]") is not None
    ]
    return Table(
        [name or number for (name, _), number in zip(kept, _numbered(len(kept)), strict=True)],
        [column for _, column in kept],
        np.array(line_numbers),
        delimiter=delimiter,
        empty=np.array(empty),
        stacked=header.stacked,
    )


def _body(
    rows: Iterable[Row],
    header: Header,
    delimiter: str,
    line_numbers: "array.array[int]",
    empty: "array.array[int]",
) -> Iterator[list[str]]:
    """Rows of the header's width. It fills in `line_numbers`, and the indices of `empty` rows."""
    width, remarks, previous = len(header.names), [], header.line
    for line, cells in rows:
        spread, previous = line - previous > 1, line
        if spread and any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells):
            raise FormatError(f"a quote opens before line {line}, and takes in whole rows")
        # Nearly every row is told from these cases by its length and its first character.
        if len(cells) != width or not cells[0][-1:].isdigit() or cells[0][0] in "#%/":
            bare = [cell.strip() for cell in cells]
            if not any(bare) and len(cells) >= FEWEST_NUMBERS:
                empty.append(len(line_numbers))
            elif not any(bare) or is_comment(bare) or bare == header.cells:
                continue
            elif not any(map(is_number, bare)) and (len(cells) != width or not any(bare[1:])):
                remarks.append(line)
                continue
            elif any(bare[width:]):
                raise FormatError(
                    f"line {line} has {len(cells)} cells, but there are {width} columns"
                )
            cells = (cells + [""] * width)[:width]
        line_numbers.append(line)
        yield cells
    if remarks:
        warn(
            f"{len(remarks)} lines with no numbers were passed over; the first is line {remarks[0]}"
        )


def _lines(content: str, progress: Progress | None = None) -> Iterator[str]:
    """In pieces, since a `StringIO` takes four bytes a character."""
    start = 0
    while start < len(content):
        end = found.end() if (found := _LINE_END.search(content, start + _PIECE)) else len(content)
        yield from io.StringIO(content[start:end], newline="")
        start = end
        if progress:
            progress(start, len(content))


def _split(
    lines: Iterable[str], delimiter: str, *, first: int = 0, top: bool = False
) -> Iterator[Row]:
    def tidied(line: str) -> str:
        if (top or line[:1] == "#") and line.count('"') % 2 and not line.lstrip()[:1].isdigit():
            line = line.replace('"', "'")  # Prose may open a quote and never close it.
        return line.replace("\t", " ").strip() + "\n" if delimiter == " " else line

    reader = csv.reader(map(tidied, lines), delimiter=delimiter, skipinitialspace=True)
    return (Row(first + reader.line_num, cells or [""]) for cells in reader)


def _delimiter(head: list[str]) -> str:
    """The one that brings out the most numbers; spaces only if none does."""
    data = [line for line in head if not line.startswith("#")][::-1]
    sizes = itertools.accumulate(map(len, data), initial=0)
    some = [line for line, size in zip(data, sizes, strict=False) if size < _SNIFFED_SIZE]

    def score(delimiter: str, least: int) -> int:
        rows = [
            cells for _, cells in _split(some, delimiter, top=True) if len(cells) >= FEWEST_NUMBERS
        ]
        return sum(count for count in map(count_numbers, rows) if count >= least)

    # Rows whose body is occluded have fewer numbers than a rotation.
    for delimiters, least in (";\t,|", FEWEST_NUMBERS), (" ", FEWEST_NUMBERS), (";\t,|", 1):
        scores = [score(delimiter, least) for delimiter in delimiters]
        if max(scores):
            return delimiters[scores.index(max(scores))]
    return " "


def _is_colmap(head: list[str]) -> bool:
    """COLMAP's `images.txt` has two lines for each image: its pose, then the points seen in it."""
    data = [line.strip() for line in head if not line.startswith("#")]
    data = list(itertools.dropwhile(lambda line: not line, data))
    declared = any("POINTS2D" in line for line in head if line.startswith("#"))
    return bool(data) and bool(
        declared
        or (_COLMAP_POSE.fullmatch(data[0]) and any(map(_is_points, filter(None, data[1:]))))
    )


def _is_points(line: str) -> bool:
    words = line.split()
    return len(words) % 3 == 0 and all(map(is_number, words[:12]))


def _colmap_poses(lines: Iterable[str]) -> Iterator[Row]:
    left_out = 0
    for number, line in enumerate(lines, start=1):
        if line.startswith("#") or _is_points(line):
            left_out += bool(line.strip()) and not line.startswith("#")
        else:  # An image's name may have spaces in it.
            yield Row(number, line.strip().split(maxsplit=len(_COLMAP_NAMES.split()) - 1))
    if left_out:
        warn(f"COLMAP's {left_out} lines of image points were left out: only the poses are kept")


def _numbered(count: int) -> list[str]:
    return [f"column_{n + 1}" for n in range(count)]
