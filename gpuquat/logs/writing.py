"""Writing a table a block of rows at a time, as text or as `.npy`."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError, warn
from gpuquat._files import atomic
from gpuquat.logs.cells import as_text, is_number, parse, plain
from gpuquat.logs.clock import EXACT
from gpuquat.logs.forms import MATRIX_NAMES
from gpuquat.logs.reading import Progress
from gpuquat.logs.table import block_rows

# What a spreadsheet would run. A sign or "@" does harm only with a call or a link after it.
_FORMULA = re.compile(r"(?:^|\x00)\s*(?:=[^\x00]|[-+@][^\x00]*[(|!])")
# Digits beyond float64's matter in stamps and serial numbers, which are larger than this.
_STAMP = 1e6


class OutputColumns(NamedTuple):
    """Neighbouring columns. `make` gives some rows: numbers (rows, columns), or columns of text."""

    names: list[str]
    make: Callable[[slice], Floats | list[list[str]]]


@dataclass(frozen=True)
class Output:
    parts: list[OutputColumns]
    count: int
    body_axis: int

    @property
    def names(self) -> list[str]:
        return [name for part in self.parts for name in part.names]

    def blocks(self, progress: Progress) -> Iterator[slice]:
        for first in range(0, self.count, step := block_rows(len(self.names))):
            yield slice(first, first + step)
            progress(min(first + step, self.count), self.count)


def write(output: Output, path: Path, keep_formulas: bool, progress: Progress) -> None:
    with atomic(path) as file:
        if path.suffix.lower() == ".npy":
            _write_npy(output, file, progress)
        else:
            delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
            _write_text(output, file, delimiter, keep_formulas, progress)


def _write_text(
    output: Output, file: BinaryIO, delimiter: str, keep_formulas: bool, progress: Progress
) -> None:
    marked = 0

    def inert(cells: list[str]) -> list[str]:
        nonlocal marked
        if keep_formulas or not _FORMULA.search("\x00".join(cells)):
            return cells
        risky = [bool(_FORMULA.match(cell)) for cell in cells]
        marked += sum(risky)
        return ["'" * is_risky + cell for is_risky, cell in zip(risky, cells, strict=True)]

    def put(columns: list[list[str]]) -> None:
        csv.writer(lines := io.StringIO(), delimiter=delimiter).writerows(
            zip(*columns, strict=True)
        )
        file.write(lines.getvalue().encode())

    put([[name] for name in inert(output.names)])
    for some in output.blocks(progress):
        columns: list[list[str]] = []
        for made in (part.make(some) for part in output.parts):
            columns += map(inert, made) if isinstance(made, list) else map(as_text, made.T)
        put(columns)
    if marked:
        warn(
            f"{marked:,} cells that a spreadsheet would run as formulas now start with an "
            "apostrophe: pass --keep-formulas to leave them"
        )


def _write_npy(output: Output, file: BinaryIO, progress: Progress) -> None:
    bodies = max(output.body_axis, 1)
    is_matrices = [name.rpartition("_")[2] for name in output.names] == MATRIX_NAMES * bodies
    item = (3, 3) if is_matrices else (len(output.names) // bodies,)
    shape = (output.count, *([bodies] if output.body_axis else []), *item)
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    rounded: dict[str, str] = {}
    for some in output.blocks(progress):
        columns = []
        for names, make in output.parts:
            if not isinstance(made := make(some), list):
                columns += list(made.T)
                continue
            for name, cells in zip(names, made, strict=True):
                columns.append(values := _numbers(name, cells))
                if name not in rounded and (lost := _first_rounded(cells, values)):
                    rounded[name] = lost
        file.write(np.column_stack(columns).astype("<f8").tobytes())
    for name, cell in rounded.items():
        warn(f"{name} was rounded, as float64 cannot hold {cell}: write a CSV to keep it exact")


def _numbers(name: str, cells: list[str]) -> Floats:
    values, texts = parse(cells)
    # Decimal commas have become points by now, so a comma that is left is something else.
    if texts := texts or [n for n, cell in enumerate(cells) if "," in cell]:
        raise FormatError(
            f"a .npy file holds only numbers, so write a CSV: {name} has {cells[texts[0]][:40]!r}"
        )
    return values


def _first_rounded(cells: list[str], values: Floats) -> str | None:
    """A cell whose last digit its float64 does not give back."""
    for row in np.flatnonzero(np.isfinite(values) & (abs(values) > _STAMP)).tolist():
        if len(cell := cells[row]) > np.finfo(np.float64).precision and is_number(cell):
            exact = Decimal(plain(cell))
            shown = Decimal(repr(float(values[row]))) if "." in cell else None
            if exact != shown and Decimal(values[row]).quantize(exact, context=EXACT) != exact:
                return cell
    return None
