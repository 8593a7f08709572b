"""Turning a table's rotations into another form, and to another rate."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._errors import FormatError, LimitError
from gpuquat.tables.forms import Form, locate, says_degrees
from gpuquat.tables.table import Table, as_text, plain

_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNIT_WORDS = {
    "sec": "s",
    "secs": "s",
    "seconds": "s",
    "µs": "us",
    "millis": "ms",
    "milliseconds": "ms",
    "nanoseconds": "ns",
}
_MAX_CELLS = 20_000_000
# Orientation logs are not this sparse: steps longer than this many seconds are of some other unit.
_LONGEST_STEP = 4


@dataclass(frozen=True)
class Conversion:
    target: Form | None
    source: Form | None
    columns: Sequence[str]
    degrees: bool | None
    rate: float | None
    smooth: bool
    time_column: str | None
    time_unit: str | None


def convert(table: Table, how: Conversion) -> Table:
    clock = table.find(how.time_column) if how.time_column else _time_column(table)
    source, columns = locate(table, how.source, how.columns, clock)
    names = [table.names[column] for column in columns]
    stated = says_degrees(names)
    degrees = how.degrees if stated is None else stated
    if degrees is None and source.kind == "euler":
        raise FormatError(
            f"the columns {', '.join(names)} give no unit: pass --degrees or --radians"
        )
    q = source.decode(np.column_stack([table.numbers(column) for column in columns]), bool(degrees))
    if (missing := np.isnan(q).any(axis=1)).any():
        what = "a reflection, or singular" if source.kind == "matrix" else "zero"
        raise FormatError(f"{table.place(int(missing.argmax()))}: the rotation is {what}")
    if how.rate is not None:
        if clock is None:
            raise FormatError(
                "--rate needs the time of each row: name its column with --time-column"
            )
        table, q = _resampled(table, q, clock, how.rate, how)

    target, degrees = how.target or source, bool(degrees if how.degrees is None else how.degrees)
    converted = zip(target.names(degrees), map(as_text, target.encode(q, degrees).T), strict=True)
    kept = [
        pair
        for n, pair in enumerate(zip(table.names, table.columns, strict=True))
        if n not in columns
    ]
    kept[min(columns) : min(columns)] = converted
    return Table(
        [name for name, _ in kept], [cells for _, cells in kept], table.places, table.place_word
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name.lower())


def _time_column(table: Table) -> int | None:
    named = (
        n
        for n, name in enumerate(table.names)
        if set(_words(name)[:1]) & {"t", "time", "timestamp", "seconds"}
    )
    return next(named, None)


def _resampled(
    table: Table, q: Floats, clock: int, rate: float, how: Conversion
) -> tuple[Table, Floats]:
    if not 0 < rate < math.inf:
        raise ValueError(f"--rate must be positive, got {rate}")
    times, name = table.numbers(clock), table.names[clock]
    steps = np.diff(times)
    if (steps <= 0).any():
        raise FormatError(f"{table.place(int((steps <= 0).argmax()) + 1)}: {name} does not rise")
    words = (_UNIT_WORDS.get(word, word) for word in _words(name))
    unit = how.time_unit or next((word for word in words if word in _TICKS_A_SECOND), None)
    if unit is None and len(steps) and np.median(steps) > _LONGEST_STEP:
        raise FormatError(
            f"{name} gives no unit, and rises by {np.median(steps):g} a row: pass --time-unit"
        )
    ticks = _TICKS_A_SECOND[unit or "s"]
    count = (times[-1] - times[0]) * rate / ticks + 1
    if count * len(table.names) > _MAX_CELLS:
        raise LimitError(
            f"--rate {rate:g} would make {count:,.0f} rows; a table can have {_MAX_CELLS:,} cells"
        )
    wanted = times[0] + np.arange(math.floor(round(count, 6))) * ticks / rate
    latest = np.searchsorted(times, wanted, side="right") - 1

    def carried(column: int) -> list[str]:
        """Measurements are interpolated. Whole numbers are taken for labels, and hold like text."""
        cells = table.columns[column]
        if column == clock:
            return as_text(wanted)
        if table.is_numeric(column) and any(re.search("[.,]", cell) for cell in cells):
            return as_text(np.interp(wanted, times, np.array([*map(plain, cells)], np.float64)))
        return [cells[row] for row in latest]

    places = [table.places[row] for row in latest]
    resampled = Table(
        table.names, [*map(carried, range(len(table.names)))], places, table.place_word
    )
    return resampled, reference.resample(times, reference.unflip(q), wanted, smooth=how.smooth)
