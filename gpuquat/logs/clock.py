"""A log's times. They are read and written as decimals: float64 would round a nanosecond stamp."""

import decimal
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import FormatError
from gpuquat.logs.cells import is_number, plain
from gpuquat.logs.names import words
from gpuquat.logs.table import Table, block_rows

# How many decimal places each unit is from a second.
PLACES = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_UNIT_WORDS = {
    word: unit
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "ms": "ms msec msecs milli millis millisecond milliseconds",
        "us": "us µs μs usec usecs micro micros microsecond microseconds",
        "ns": "ns nsec nsecs nano nanos nanosec nanosecond nanoseconds",
    }.items()
    for word in spellings.split()
}
_CLOCK_WORDS = {"time", "times", "timestamp", "stamp", "datetime", "seconds", "elapsed", "millis"}
_SHORT_WORDS = {"t", "ts", "sec", "secs", "micros"}
# Seconds since 1970 are in this range from 2001 to 2096, which tells a stamp's unit by its size.
_EPOCH = 1e9, 4e9
# Orientation logs are not this sparse: steps longer than this many seconds are of some other unit.
_LONGEST_STEP = 4
_CALENDAR = re.compile(r"(\d{4}-\d\d-\d\d[T ])?(\d\d):(\d\d):(\d\d)(?:[.,](\d+))?( ?[-+Z][\d:]*)?")
_FIRST_DAY = datetime(1970, 1, 1)
EXACT = decimal.Context(prec=60)


def clocks(table: Table) -> list[int]:
    """The columns that are named as times are, and that rise, the likeliest first."""
    ranks = {}
    for column, name in enumerate(table.names):
        said = set(words(name))
        # "t_x" is a translation, and "t2" one of several of something.
        is_bare = said <= _CLOCK_WORDS | _SHORT_WORDS | _UNIT_WORDS.keys()
        if said & _CLOCK_WORDS or (is_bare and said & _SHORT_WORDS and not re.search(r"\d", name)):
            is_fraction = _is_fraction(table, column)
            ranks[column] = (
                is_fraction,
                not _rises(table, column),
                not is_bare,
                not said & _CLOCK_WORDS,
            )
    ranked = sorted(ranks, key=ranks.__getitem__)
    # One that does not rise is kept only so that the row where it falls can be named.
    return [n for n in ranked if not any(ranks[n][:2])] or [
        n for n in ranked[:1] if not ranks[n][2]
    ]


def _rises(table: Table, column: int) -> bool:
    if _CALENDAR.fullmatch(table.cell(column, 0).strip()):
        return True
    values = table.sample(column)
    steps = np.diff(values[np.isfinite(values)])
    has_fraction = column + 1 < len(table.names) and _is_fraction(table, column + 1)
    return bool(len(table) == 1 or has_fraction or (steps > 0).sum() > 2 * (steps < 0).sum())


def _is_fraction(table: Table, column: int) -> bool:
    """ROS writes whole seconds, and then the nanoseconds that are left."""
    *stem, last = words(table.names[column]) or [""]
    before = words(table.names[column - 1]) if column else []
    is_named = _UNIT_WORDS.get(last) == "ns" and before in ([*stem, "sec"], [*stem, "secs"])
    return is_named and not (table.sample(column) >= 10 ** PLACES["ns"]).any()


class Clock:
    """Times as numbers, as dates and times of day, or as seconds and nanoseconds in two columns."""

    def __init__(self, table: Table, column: int, first_row: int) -> None:
        self._table, self.name = table, table.names[column]
        paired = column + 1 < len(table.names) and _is_fraction(table, column + 1)
        self.columns = [column, column + 1] if paired else [column]
        self._calendar = _CALENDAR.fullmatch(table.cell(column, first_row).strip())
        # The fewest and the most decimal places that times have.
        self.least_places, self.most_places = 99, 0

    def times(self, rows: Ints) -> list[Decimal]:
        cells = [self._table.columns[column].cells(rows) for column in self.columns]
        with decimal.localcontext(EXACT):
            times = list(self._read(rows, cells[0]))
            for n, nanoseconds in enumerate(self._read(rows, cells[1]) if cells[1:] else ()):
                times[n] += nanoseconds.scaleb(-PLACES["ns"])
        return times

    def _read(self, rows: Ints, cells: list[str]) -> Iterator[Decimal]:
        for row, cell in zip(rows.tolist(), cells, strict=True):
            if self._calendar and (match := _CALENDAR.fullmatch(cell.strip())):
                if match[6] != self._calendar[6]:
                    raise self._table.cell_error(self.columns[0], row, "in another time zone")
                day = datetime.fromisoformat(match[1][:-1]) if match[1] else _FIRST_DAY
                seconds = (day - _FIRST_DAY).days * 86400 + sum(
                    int(match[n]) * 60 ** (4 - n) for n in (2, 3, 4)
                )
                yield Decimal(f"{seconds}.{match[5] or ''}")
            elif not self._calendar and is_number(cell) and abs(float(plain(cell))) < 1e30:
                yield Decimal(plain(cell))
            else:
                raise self._table.cell_error(self.columns[0], row, "not a time")

    def elapsed(self, rows: Ints) -> tuple[Decimal, Floats]:
        """The first row's time, and each row's since then."""
        (start,), step, parts = self.times(rows[:1]), block_rows(1), []
        for first in range(0, len(rows), step):
            times = self.times(rows[first : first + step])
            parts.append(np.array([float(EXACT.subtract(time, start)) for time in times]))
            places = {max(-int(time.as_tuple().exponent), 0) for time in times[:64]}
            self.least_places = min(self.least_places, *places)
            self.most_places = max(self.most_places, *places)
        return start, np.concatenate(parts)

    def unit(self, given: str | None, start: Decimal, usual_step: float) -> tuple[str, str]:
        """The unit of the times, and how that is known."""
        if self._calendar or len(self.columns) > 1:
            return "s", ""
        said = [_UNIT_WORDS[word] for word in words(self.name) if word in _UNIT_WORDS]
        if given or said:
            return given or said[-1], ""
        for unit, places in PLACES.items():
            if places and _EPOCH[0] <= start.scaleb(-places) < _EPOCH[1]:
                return unit, ", by its size"
        if usual_step > _LONGEST_STEP:
            raise FormatError(
                f"{self.name} gives no unit, and rises by {usual_step:g} a row: pass --time-unit"
            )
        return "s", ", as no unit is given"

    def cells(self, times: list[Decimal], places: int) -> list[list[str]]:
        """Text for each of the clock's columns, with up to `places` decimals."""
        texts = [f"{time:.{places}f}".partition(".") for time in times]
        if len(self.columns) > 1:
            digits = PLACES["ns"]
            return [
                [t[0] for t in texts],
                [str(int(t[2][:digits].ljust(digits, "0"))) for t in texts],
            ]
        cells = []
        for whole, _, fraction in texts:
            fraction = fraction.rstrip("0").ljust(min(self.least_places, places), "0")
            zone = ""
            if self._calendar:
                moment, date = _FIRST_DAY + timedelta(seconds=int(whole)), self._calendar[1]
                whole = moment.isoformat(date[-1]) if date else moment.time().isoformat()
                zone = self._calendar[6] or ""
            cells.append(f"{whole}{'.' * bool(fraction)}{fraction}{zone}")
        return [cells]
