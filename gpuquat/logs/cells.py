"""Columns of cells, and reading them as numbers."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpuquat._arrays import Floats, Ints, Numbers

_NUMBER = re.compile(
    r"\s*[-+\u2212]?((\d+(\.\d*|,\d+)?|[.,]\d+)(e[-+\u2212]?\d+)?|nan|inf(inity)?)\s*",
    re.IGNORECASE,
)
# What instruments and spreadsheets write where they have no value.
_MISSING = re.compile(
    r"\s*(|-+|\?|#?n/?a|<na>|null|none|missing|-?nan\(\w*\)|-?1\.#[a-z]+0*|#(num|value|div/0)!)\s*",
    re.IGNORECASE,
)
_UNUSUAL = re.compile(r"[^-+.\deE\x00]", re.ASCII)
_CELL_SEPARATOR = "\x00"


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def plain(number: str) -> str:
    return number.strip().replace(",", ".").replace("\u2212", "-")


def parse(cells: Sequence[str]) -> tuple[Floats, list[int]]:
    """The numbers, with NaN for cells that have none; and which of those hold some other text."""
    if not _UNUSUAL.search(_CELL_SEPARATOR.join(cells)):
        try:
            return np.array([cell or "nan" for cell in cells], np.float64), []
        except ValueError:
            pass
    values = np.array([plain(cell) if is_number(cell) else "nan" for cell in cells], np.float64)
    unread = np.flatnonzero(np.isnan(values)).tolist()
    return values, [n for n in unread if not (is_missing(cells[n]) or is_number(cells[n]))]


def as_text(values: Floats) -> list[str]:
    """The shortest text that reads back as the same float64; none for NaN."""
    return [repr(value + 0.0) if value == value else "" for value in values.tolist()]


class TextColumn:
    """Cells stay text, so that a column that is only carried along loses no digit.

    Each block of rows is one string: as Python objects, cells would take six times the room.
    """

    def __init__(self, block_rows: int) -> None:
        self._block_rows = block_rows
        self._blocks: list[str] = []

    def add_block(self, cells: Sequence[str]) -> None:
        self._blocks.append(_CELL_SEPARATOR.join(cells))

    def cells(self, rows: Ints) -> list[str]:
        blocks, offsets = np.divmod(rows, self._block_rows)
        found = np.empty(len(rows), object)
        for block in np.unique(blocks).tolist():
            inside = blocks == block
            found[inside] = np.array(self._blocks[block].split(_CELL_SEPARATOR), object)[
                offsets[inside]
            ]
        return list(found.tolist())

    def numbers(self) -> Floats:
        return np.concatenate([parse(block.split(_CELL_SEPARATOR))[0] for block in self._blocks])

    @cached_property
    def first_text(self) -> int | None:
        """The first row that is neither a number nor missing."""
        for n, block in enumerate(self._blocks):
            if texts := parse(block.split(_CELL_SEPARATOR))[1]:
                return n * self._block_rows + texts[0]
        return None

    def first_with(self, pattern: str) -> int | None:
        """The first row in which a regular expression is found."""
        for n, block in enumerate(self._blocks):
            if found := re.search(pattern, block):
                return n * self._block_rows + block.count(_CELL_SEPARATOR, 0, found.start())
        return None


class ArrayColumn:
    """A column of a `.npy` file."""

    first_text = None

    def __init__(self, values: Numbers) -> None:
        self._values = values

    def cells(self, rows: Ints) -> list[str]:
        values = self._values[rows]
        if values.dtype.kind == "f":
            return as_text(values.astype(np.float64))
        return list(map(str, values.tolist()))

    def numbers(self) -> Floats:
        return np.array(self._values, np.float64)

    def first_with(self, pattern: str) -> int | None:
        return 0 if re.search(pattern, "0.0" if self._values.dtype.kind == "f" else "0") else None


Column = TextColumn | ArrayColumn
