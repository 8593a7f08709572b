"""Reading and writing tables: CSV as people and spreadsheets save it, and `.npy`."""

import csv
import io
import re
import statistics
from pathlib import Path

import numpy as np

from gpuquat._errors import FormatError
from gpuquat._files import atomic
from gpuquat.formats import text
from gpuquat.tables.table import Table, as_text, is_number, plain

MATRIX_NAMES = [f"m{row}{column}" for row in range(3) for column in range(3)]
# The fewest numbers that a rotation takes, and so a row of data.
_LEAST = 3
_SNIFFED_LINES = 200
_UNIT = re.compile(
    r"[\[(]?(|-|s|ms|us|µs|ns|°|deg(rees)?|rad(ians)?|m|mm|m/s\S*|rad/s)[\])]?", re.IGNORECASE
)

_Row = tuple[int, list[str]]


def read(path: Path, encoding: str | None = None) -> Table:
    data = path.read_bytes()
    if data.startswith(b"\x93NUMPY"):
        return _read_npy(path)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise FormatError("this is a spreadsheet or an archive: save it as CSV")
    try:
        content = data.decode(encoding) if encoding else text.decode(data, str(path))
    except LookupError:
        raise FormatError(f"{encoding} is not the name of an encoding") from None
    try:
        return _read_csv(content)
    except csv.Error as error:
        raise FormatError(f"this is not a CSV file: {error}") from None


def write(table: Table, path: Path) -> None:
    with atomic(path) as file:
        if path.suffix.lower() == ".npy":
            try:
                array = np.column_stack([table.numbers(n) for n in range(len(table.names))])
            except FormatError as error:
                raise FormatError(
                    f"a .npy file holds only numbers, so write a CSV: {error}"
                ) from None
            np.save(file, array.reshape(-1, 3, 3) if table.names == MATRIX_NAMES else array)
            return
        columns = [
            [_inert(name), *map(plain if table.is_numeric(n) else _inert, cells)]
            for n, (name, cells) in enumerate(zip(table.names, table.columns, strict=True))
        ]
        lines = io.StringIO()
        csv.writer(lines, delimiter="\t" if path.suffix.lower() == ".tsv" else ",").writerows(
            zip(*columns, strict=True)
        )
        file.write(lines.getvalue().encode())


def _inert(cell: str) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    return (
        f"'{cell}"
        if cell.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_number(cell)
        else cell
    )


def _read_npy(path: Path) -> Table:
    try:  # Mapped, so that a header's claims are held against the file's size.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # The header is Python source, and fails in the parser's ways.
        raise FormatError(f"this .npy file is damaged, or holds Python objects: {error}") from None
    names = []
    if array.shape[1:] in ((3, 3), (4, 4)):
        names = [f"m{row}{column}" for row, column in np.ndindex(array.shape[1:])]
        array = array.reshape(len(array), len(names))
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise FormatError(f"expected rows of numbers, got {array.dtype} of shape {array.shape}")
    rows = np.atleast_2d(array).astype(np.float64)
    names = names or _numbered(rows.shape[1])
    return Table(names, [as_text(column) for column in rows.T], list(range(len(rows))), "row")


def _read_csv(content: str) -> Table:
    delimiter = _delimiter(content)
    rows = [row for row in _split(content, delimiter) if any(row[1])]
    widths = [len(cells) for _, cells in rows if _count_numbers(cells) >= _LEAST]
    if not widths:
        raise FormatError("no row has enough numbers for a rotation")
    width = statistics.mode(widths)
    first = next(
        n
        for n, (_, cells) in enumerate(rows)
        if (_count_numbers(cells) >= _LEAST and len(cells) >= width and not _is_comment(cells))
        or n == len(rows) - 1
    )
    names, start = _header(rows, first, width)
    body = []
    for line, cells in rows[start:]:
        if _is_comment(cells):
            continue
        if any(cells[len(names) :]):
            raise FormatError(
                f"line {line} has {len(cells)} cells, but there are {len(names)} columns"
            )
        body.append((line, (cells + [""] * len(names))[: len(names)]))
    if not body:
        raise FormatError("there are no rows under the header")
    columns = [list(column) for column in zip(*(cells for _, cells in body), strict=True)]
    kept = [n for n, name in enumerate(names) if name or any(columns[n])]
    numbered = _numbered(len(kept))
    return Table(
        [names[n] or name for n, name in zip(kept, numbered, strict=True)],
        [columns[n] for n in kept],
        [line for line, _ in body],
    )


def _is_comment(cells: list[str]) -> bool:
    """A row of data that starts with a label such as "#N/A" or "#2" is not one."""
    rest = cells[0].removeprefix("#")
    is_label = rest[:1].strip() and not re.search("[.,]", rest) and _count_numbers(cells) >= _LEAST
    return cells[0].startswith("#") and not is_label


def _header(rows: list[_Row], first: int, width: int) -> tuple[list[str], int]:
    """The names, and the row after them. Titles and comments above are passed over."""
    if rows[first][1] in ([*map(str, range(width))], ["", *map(str, range(width - 1))]):
        return [""] * width, first + 1  # The header that pandas gives to columns with no names.
    units: list[str] = []
    start = 0
    for n in reversed(range(first)):
        cells = [rows[n][1][0].lstrip("#% "), *rows[n][1][1:]]
        if not cells[0] and rows[n][1][0] and len(cells) > width:
            cells = cells[1:]
        is_comment = rows[n][1][0].startswith("#")
        if (
            sum(map(bool, cells)) < _LEAST
            or _count_numbers(cells)
            or (is_comment and len(cells) != width)
        ):
            continue
        start = start or n + 1
        if not all(map(_UNIT.fullmatch, cells)):
            cells += [""] * (width - len(cells))
            units += [""] * len(cells)
            return [
                f"{name} ({unit.strip('[]()')})" if unit.strip("[]()-") else name
                for name, unit in zip(cells, units, strict=False)
            ], start
        units = cells
    # With no header, a damaged first row must still be refused, not passed over as a title.
    damaged = (
        n
        for n in range(first)
        if _count_numbers(rows[n][1]) and len(rows[n][1]) >= _LEAST and is_number(rows[n][1][0])
    )
    return [""] * width, next(damaged, first)


def _delimiter(content: str) -> str:
    """The one that brings out the most numbers; spaces only if none does."""
    head = "\n".join(re.split(r"[\r\n]+", content, maxsplit=_SNIFFED_LINES)[:_SNIFFED_LINES])

    def score(delimiter: str) -> int:
        counts = (_count_numbers(cells) for _, cells in _split(head, delimiter))
        return sum(count for count in counts if count >= _LEAST)

    best = max(";\t,|", key=score)
    return best if score(best) else " "


def _split(content: str, delimiter: str) -> list[_Row]:
    lines = io.StringIO(content, newline="")
    stripped = (line.strip() + "\n" for line in lines) if delimiter == " " else lines
    reader = csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _numbered(count: int) -> list[str]:
    return [f"column_{n + 1}" for n in range(count)]
