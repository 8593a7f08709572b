"""A log as it was read."""

from dataclasses import dataclass, field

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import FormatError
from gpuquat.logs.cells import Column, parse

# Guesses about the layout are checked on this many rows, from all over the log.
_SAMPLED = 400
# Cells that are worked on at once, which take some 10 MB as Python objects.
_BLOCK_CELLS = 2**17
# A full-body log has hundreds of columns, of which a message lists this many.
_MOST_LISTED = 24


def block_rows(width: int) -> int:
    return _BLOCK_CELLS // max(width, 16) + 1


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


@dataclass(eq=False)
class Table:
    names: list[str]
    columns: list[Column]
    line_numbers: Ints  # Each row's line in a text file, or its index in an array.
    row_word: str = "line"
    delimiter: str = ","
    # Rows with nothing in any cell.
    empty: Ints = field(default_factory=lambda: np.zeros(0, int))
    # Whether rows above the header name the bodies.
    stacked: bool = False
    # How many bodies an array has along its second axis; 0 if it has no such axis.
    body_axis: int = 0
    _samples: dict[int, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.line_numbers)

    def location(self, row: int) -> str:
        return f"{self.row_word} {self.line_numbers[row]}"

    def cell(self, column: int, row: int) -> str:
        return self.columns[column].cells(np.array([row]))[0]

    def cell_error(self, column: int, row: int, why: str) -> FormatError:
        shown = self.cell(column, row)[:40]
        return FormatError(f"{self.location(row)}: {self.names[column]} is {shown!r}, {why}")

    def sample(self, column: int) -> Floats:
        """Some rows' numbers, the same rows for every column; NaN where there is none."""
        if column not in self._samples:
            rows = np.unique(np.linspace(0, len(self) - 1, _SAMPLED).astype(int))
            self._samples[column] = parse(self.columns[column].cells(rows))[0]
        return self._samples[column]

    def numbers(self, column: int) -> Floats:
        """All of a column that must hold numbers, with NaN where one is missing."""
        cells = self.columns[column]
        if cells.first_text is not None:
            raise self.cell_error(column, cells.first_text, "not a number")
        if (row := cells.first_with(",")) is not None and cells.first_with(r"\.") is not None:
            raise self.separator_error(column, row)
        return cells.numbers()

    def separator_error(self, column: int, row: int) -> FormatError:
        why = "but there are decimal points elsewhere: save it without thousands separators"
        return self.cell_error(column, row, why)

    def has_decimal_commas(self, rotation_columns: list[int]) -> bool:
        """Rotations are never in the thousands, so their commas can be nothing else."""
        for mark in ",", r"\.":
            if any(self.columns[n].first_with(mark) is not None for n in rotation_columns):
                return mark == ","
        return self.delimiter == ";"

    def is_numeric(self, column: int, decimal_commas: bool) -> bool:
        """Whether every cell is missing, or a number with the log's own decimal mark."""
        cells = self.columns[column]
        return (
            cells.first_with(r"\." if decimal_commas else ",") is None and cells.first_text is None
        )

    def find(self, key: str) -> int:
        """A column by its name, or its number from 1."""
        for names in self.names, [name.lower() for name in self.names]:
            if (count := names.count(key)) > 1:
                raise FormatError(f"{count} columns are called {key!r}: give numbers, from 1")
            if count:
                return names.index(key)
        if key.isdecimal() and 1 <= int(key) <= len(self.names):
            return int(key) - 1
        raise FormatError(f"there is no column {key!r}; the columns are {listed(self.names)}")
