"""Where each row of a resampled log lies among the rows that were read."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints, Numbers
from gpuquat._errors import FormatError, LimitError, warn
from gpuquat.logs.clock import EXACT, PLACES, Clock
from gpuquat.logs.names import words
from gpuquat.logs.table import Table, block_rows

# Each takes some 40 bytes until it is written.
_MOST_ROWS = 50_000_000
# A row this fraction of a step from a new time is on it: stamps printed from floats are that noisy.
_NOISE = 1e-5
# However coarsely a steady clock was rounded, no row is moved by more than this fraction of a step.
_MOST_MOVED = 0.1
# A step this many times the usual one is a dropout.
_DROPOUT = 10
_BODY_WORDS = {
    *("body", "sensor", "device", "segment", "joint", "bone", "tracker", "object", "imu", "tool"),
    *("child", "marker", "tag", "name", "id", "serial", "address"),
}
# A column with more distinct values is a counter or a file name, and does not name bodies.
_MOST_BODIES = 1000


@dataclass(frozen=True)
class BodyRows:
    """One body's rows, and when each is, counted in new rows from the first."""

    rows: Ints
    frames: Floats


class Resampling:
    """New row n is at `frames[n]`, `fractions[n]` of the way from row `before[n]` to `after[n]`."""

    def __init__(
        self,
        table: Table,
        rows: Ints,
        clock: Clock,
        rate: float,
        unit: str | None,
        body_column: int | None,
        labels: list[int],
    ) -> None:
        """`labels` are the columns that could tell bodies apart, if `body_column` is not given."""
        self._table, self.clock = table, clock
        start, elapsed = clock.elapsed(rows)
        self.body_column, members = _bodies(table, rows, elapsed, body_column, labels)
        members = [self._rising(rows, elapsed, indices) for indices in members]
        steps = np.concatenate([np.diff(elapsed[indices]) for indices in members])
        usual = float(np.median(steps)) if len(steps) else 0.0
        self.unit, self.unit_source = clock.unit(unit, start, usual)
        self._step = EXACT.divide(Decimal(10 ** PLACES[self.unit]), Decimal(repr(rate)))
        earliest = int(elapsed.argmin())
        (self._start,) = clock.times(rows[[earliest]])
        if len(steps) > _DROPOUT and (gaps := steps > _DROPOUT * usual).any():
            warn(
                f"{clock.name} has {gaps.sum()} gaps, the longest of {steps.max():g} {self.unit}, "
                "which were interpolated across"
            )

        frames = (elapsed - elapsed[earliest]) / float(self._step)
        if (count := frames.max() * len(members)) > _MOST_ROWS:
            raise LimitError(
                f"--rate {rate:g} would make {count:,.0f} rows; the most is {_MOST_ROWS:,}"
            )
        tolerance = self._time_tolerance(steps, usual) / float(self._step)
        self._runs = [
            BodyRows(rows[indices], _snapped(frames[indices], tolerance)) for indices in members
        ]
        self._lay_out()

    def _rising(self, rows: Ints, elapsed: Floats, indices: Ints) -> Ints:
        steps, name = np.diff(elapsed[indices]), self.clock.name
        if (steps < 0).any():
            row = rows[indices[(steps < 0).argmax() + 1]]
            raise FormatError(f"{self._table.location(row)}: {name} does not rise")
        if (repeats := steps == 0).any():
            warn(
                f"{repeats.sum():,} of {len(indices):,} rows repeat the {name} before them, and "
                f"were left out, first {self._table.location(rows[indices[repeats.argmax() + 1]])}"
            )
        return np.asarray(indices[np.append(True, ~repeats)])

    def _time_tolerance(self, steps: Floats, usual: float) -> float:
        """How far a stamp may be from the time that it stands for, as "0.008333" does for 1/120."""
        digit = 10.0**-self.clock.most_places
        uneven = abs(steps - usual) / digit
        is_rounded = len(steps) and (uneven > 0.25).any() and np.quantile(uneven, 0.9) < 1.25
        # The first stamp was rounded too, unless it is zero.
        rounding = digit * (0.99 if self._start else 0.5) if is_rounded else 0.0
        return max(_NOISE * usual, min(rounding, _MOST_MOVED * usual))

    def _lay_out(self) -> None:
        parts: list[tuple[Numbers, ...]] = []
        for number, run in enumerate(self._runs):
            frames = np.arange(math.ceil(run.frames[0]), math.floor(run.frames[-1]) + 1)
            first = np.searchsorted(run.frames, frames, side="right") - 1
            second = first + (run.frames[first] < frames)
            spans = run.frames[second] - run.frames[first]
            fractions = (frames - run.frames[first]) / np.where(spans > 0, spans, 1)
            owners = np.full(len(frames), number, np.int16)
            parts.append((frames, run.rows[first], run.rows[second], fractions, owners))
        fields = parts[0]
        if len(parts) > 1:
            order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
            fields = tuple(np.concatenate(field)[order] for field in zip(*parts, strict=True))
        self.frames, self.before, self.after, self.fractions, self._owners = fields

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def body_count(self) -> int:
        return len(self._runs)

    def time_cells(self, some: slice) -> list[list[str]]:
        """Exact, or to a nanosecond where the rate does not divide a second."""
        times = [EXACT.fma(frame, self._step, self._start) for frame in self.frames[some].tolist()]
        own = max(-int(self._start.as_tuple().exponent), 0)
        return self.clock.cells(times, max(own, PLACES["ns"] - PLACES[self.unit]))

    def unflip(self, q: Floats) -> None:
        """Give each of a body's rotations the sign that is nearer to its last."""
        for run in self._runs:
            seen, step = run.rows[~np.isnan(q[run.rows, 0])], block_rows(1)
            for first in range(0, len(seen), step):
                rows = seen[max(first - 1, 0) : first + step]
                q[rows] = reference.unflip(q[rows])

    def rotations(self, q: Floats, some: slice, smooth: bool) -> Floats:
        """Beside a blank row there are none; one row further off, there is no cubic."""
        before, fractions, frames = self.before[some], self.fractions[some], self.frames[some]
        result = np.asarray(reference.slerp(q[before], q[self.after[some]], fractions))
        for number in np.unique(self._owners[some]).tolist() if smooth else ():
            run, own = self._runs[number], np.flatnonzero(self._owners[some] == number)
            near = np.searchsorted(run.frames, frames[own], side="right")[:, None] + range(-2, 2)
            keys = np.unique(near.clip(0, len(run.rows) - 1))
            cubic = reference.resample(
                run.frames[keys], q[run.rows[keys]], frames[own], smooth=True
            )
            result[own] = np.where(np.isnan(cubic), result[own], cubic)
        return np.where(fractions[:, None] == 0, q[before], result)


def _snapped(frames: Floats, tolerance: float) -> Floats:
    snapped = np.where(abs(frames - frames.round()) <= tolerance, frames.round(), frames)
    crowded = np.diff(snapped) <= 0  # Two rows that are very close must stay apart.
    return np.where(np.append(crowded, False) | np.append(False, crowded), frames, snapped)


def _bodies(
    table: Table, rows: Ints, elapsed: Floats, given: int | None, labels: list[int]
) -> tuple[int | None, list[Ints]]:
    """The column that names each row's body, if rows of several are mixed; and each one's rows."""
    # Bodies that share their times, or follow one another, stop the clock from rising.
    stalls = int((np.diff(elapsed) <= 0).sum())
    named = [n for n in labels if _BODY_WORDS & set(words(table.names[n]))]
    for column in [given] if given is not None else dict.fromkeys(named + labels * bool(stalls)):
        members = _grouped(table, rows, column)
        if given is not None:
            if not members:
                raise FormatError(f"{table.names[given]} names more than {_MOST_BODIES} bodies")
            return column, members
        if len(members) < 2 or 2 * len(members) > len(rows):
            continue
        left = sum(int((np.diff(elapsed[indices]) <= 0).sum()) for indices in members)
        spans = [np.ptp(elapsed[indices]) for indices in members]
        switches = sum(int((np.diff(indices) > 1).sum()) for indices in members)
        is_interleaved = column in named and 4 * switches > len(rows)
        explains = 10 * left < stalls and (
            column in named or 2 * stalls >= len(rows) or not switches
        )
        if sum(spans) > np.ptp(elapsed) and (is_interleaved or explains):
            return column, members
    return None, [np.arange(len(rows))]


def _grouped(table: Table, rows: Ints, column: int) -> list[Ints]:
    """The indices in `rows` of each value in a column; none if it has very many."""
    numbers: dict[str, int] = {}
    codes, step = np.empty(len(rows), np.int32), block_rows(1)
    for first in range(0, len(rows), step):
        cells = table.columns[column].cells(rows[first : first + step])
        codes[first : first + step] = [numbers.setdefault(cell, len(numbers)) for cell in cells]
        if len(numbers) > _MOST_BODIES:
            return []
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
