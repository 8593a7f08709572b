"""Columns of text, and reading them as numbers."""

import re
from dataclasses import dataclass

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError

_NUMBER = re.compile(
    r"[-+\u2212]?((\d+(\.\d*|,\d+)?|[.,]\d+)(e[-+\u2212]?\d+)?|nan|inf(inity)?)", re.IGNORECASE
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def plain(number: str) -> str:
    return number.replace(",", ".").replace("\u2212", "-")


@dataclass
class Table:
    """Cells stay text, so that a column that is only carried along loses no digit."""

    names: list[str]
    columns: list[list[str]]
    places: list[int]  # Each row's line in a CSV, or its index in an array.
    place_word: str = "line"

    def place(self, row: int) -> str:
        return f"{self.place_word} {self.places[row]}"

    def is_numeric(self, column: int) -> bool:
        cells = self.columns[column]
        return all(map(is_number, cells)) and not _mixes_marks(cells)

    def numbers(self, column: int) -> Floats:
        cells, name = self.columns[column], self.names[column]
        values = np.array([plain(cell) if is_number(cell) else "nan" for cell in cells], np.float64)
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            raise FormatError(
                f"{self.place(row)}: {name} is {cells[row][:40]!r}, not a finite number"
            )
        if _mixes_marks(cells):
            row = next(row for row, cell in enumerate(cells) if "," in cell)
            raise FormatError(
                f"{self.place(row)}: {name} is {cells[row]!r}, but has decimal points elsewhere: "
                "save the numbers without thousands separators"
            )
        return values

    def find(self, key: str) -> int:
        """A column by its name, or its number from 1."""
        for names in self.names, [name.lower() for name in self.names]:
            if key in names:
                return names.index(key)
        if key.isdecimal() and 1 <= int(key) <= len(self.names):
            return int(key) - 1
        raise FormatError(f"there is no column {key!r}; the columns are {', '.join(self.names)}")


def _mixes_marks(cells: list[str]) -> bool:
    return any("," in cell for cell in cells) and any("." in cell for cell in cells)


def as_text(values: Floats) -> list[str]:
    """The shortest text that reads back as the same float64."""
    return [repr(value + 0.0) for value in values.tolist()]
