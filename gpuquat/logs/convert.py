"""Converting a table's rotations to another form, and to another rate."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import FormatError, warn
from gpuquat.logs.bodies import UNIT_TOLERANCE, LoggedBody, locate, without_lost
from gpuquat.logs.clock import Clock, clocks
from gpuquat.logs.forms import Form
from gpuquat.logs.names import says_degrees
from gpuquat.logs.passthrough import PassthroughColumn
from gpuquat.logs.resampling import Resampling
from gpuquat.logs.table import Table, block_rows, listed
from gpuquat.logs.writing import Output, OutputColumns

# Angles in radians may be unwrapped, but seldom leap by more than a turn from row to row.
_LIKE_DEGREES = 2.01 * math.pi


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
    body_column: str | None

    def __post_init__(self) -> None:
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise ValueError(f"--rate must be positive, got {self.rate}")


def convert(table: Table, how: Conversion, tell: Callable[[str], object]) -> Output:
    """What is to be written. `tell` is given a line for each thing that was decided."""
    return _Converter(table, how, tell).output()


class _Converter:
    def __init__(self, table: Table, how: Conversion, tell: Callable[[str], object]) -> None:
        self._table, self._how, self._tell = table, how, tell
        self._clocks = clocks(table)
        if how.time_column:
            self._clocks.insert(0, table.find(how.time_column))
        clock = self._clocks[0] if self._clocks else None
        self._bodies, others = locate(table, how.source, how.columns, clock)
        # Rotations that were not asked for keep their form, but need the same care in between.
        self._others = others if how.rate else []
        taken = [column for body in self._bodies + self._others for column in body.columns]
        self._commas = table.has_decimal_commas(taken)
        self._passthrough = {
            n: PassthroughColumn(table, n, self._commas)
            for n in range(len(table.names))
            if n not in taken
        }
        # In a log of nothing but rotations, an empty row is a frame that has none.
        self._rows: Ints = np.delete(
            np.arange(len(table)), table.empty if self._passthrough else []
        )
        self._resampling: Resampling | None = None

    def output(self) -> Output:
        table, how = self._table, self._how
        rotations = [self._read(body) for body in self._bodies + self._others]
        parts = self._resampled(how.rate) if how.rate else self._unresampled()
        for body, prefix, (q, degrees) in zip(
            self._bodies, self._prefixes(), rotations, strict=False
        ):
            form, degrees = how.target or body.form, degrees if how.degrees is None else how.degrees
            names = [prefix + name for name in form.names(degrees)]
            parts[min(body.columns)] = self._written(names, q, form, degrees)
        for body, (q, degrees) in zip(self._others, rotations[len(self._bodies) :], strict=True):
            names = [table.names[column] for column in body.columns]
            parts[min(body.columns)] = self._written(names, q, body.form, degrees)
        count = len(self._rows if self._resampling is None else self._resampling)
        return Output([parts[index] for index in sorted(parts)], count, table.body_axis)

    def _read(self, body: LoggedBody) -> tuple[Floats, bool]:
        """A body's quaternions, with NaN where it has none; and whether its angles were degrees."""
        table, form = self._table, body.form
        names = [table.names[column] for column in body.columns]
        stated = says_degrees(names) if form.has_angles else None
        degrees, shown = self._how.degrees if stated is None else stated, ", ".join(names)
        if degrees is None and form.kind == "euler":
            raise FormatError(f"the columns {shown} give no unit: pass --degrees or --radians")
        unit = f" in {'degrees' if degrees else 'radians'}" if form.has_angles else ""
        numbers = ", ".join(str(column + 1) for column in body.columns)
        self._tell(f"rotation: {shown} (columns {numbers}), as {form}{unit}")

        values, q = np.empty((len(table), form.width)), np.empty((len(table), 4))
        for index, column in enumerate(body.columns):
            values[:, index] = table.numbers(column)
        misfits = np.empty(len(table))
        for first in range(0, len(table), step := block_rows(1)):
            some = slice(first, first + step)
            values[some] = without_lost(values[some], form)
            q[some], misfits[some] = (
                form.decode(values[some], bool(degrees)),
                form.misfit(values[some]),
            )
        blank = np.isnan(values[:, 0])
        if (bad := np.isnan(q[:, 0]) & ~blank).any():
            raise FormatError(
                f"{table.location(int(bad.argmax()))}: {shown} are a reflection, or singular"
            )
        if (far := misfits > UNIT_TOLERANCE).any():
            what = "from orthonormal" if form.kind == "matrix" else "from length 1"
            warn(
                f"{shown} are far {what} in {far.sum():,} of {len(self._rows):,} rows, first at "
                f"{table.location(int(far.argmax()))}; they were normalised, but may be no rotation"
            )
        if form.has_angles and not degrees and (abs(values) > _LIKE_DEGREES).any():
            warn(f"{shown} were read as radians, but go beyond a whole turn: are they degrees?")
        if (blank := blank[self._rows]).any():
            self._tell(
                f"blank: {blank.sum():,} of {len(blank):,} rows have no rotation there, "
                f"first at {table.location(self._rows[blank.argmax()])}"
            )
        return q, bool(degrees)

    def _prefixes(self) -> list[str]:
        """One rotation needs no name, unless a header gave one or others have the plain names."""
        labels = [body.label for body in self._bodies]
        plain = (self._how.target or self._bodies[0].form).names(bool(self._how.degrees))
        own = {self._table.names[n] for body in self._bodies for n in body.columns}
        clashes = not (set(self._table.names) - own).isdisjoint(plain)
        if len(labels) == 1 and not clashes and not (self._table.stacked and labels[0]):
            return [""]
        return [
            f"{label or 'body'}{n + 1 if not label or labels.count(label) > 1 else ''}_"
            for n, label in enumerate(labels)
        ]

    def _written(self, names: list[str], q: Floats, form: Form, degrees: bool) -> OutputColumns:
        if (resampling := self._resampling) is None:
            return OutputColumns(names, lambda some: form.encode(q[self._rows[some]], degrees))
        resampling.unflip(q)
        smooth = self._how.smooth
        return OutputColumns(
            names, lambda some: form.encode(resampling.rotations(q, some, smooth), degrees)
        )

    def _unresampled(self) -> dict[int, OutputColumns]:
        def part(column: PassthroughColumn) -> OutputColumns:
            return OutputColumns([column.name], lambda some: [column.cells(self._rows[some])])

        return {index: part(column) for index, column in self._passthrough.items()}

    def _resampled(self, rate: float) -> dict[int, OutputColumns]:
        table, how = self._table, self._how
        if not self._clocks or self._clocks[0] not in self._passthrough:
            raise FormatError(
                "--rate needs the time of each row: name its column with --time-column"
            )
        clock = Clock(table, self._clocks[0], int(self._rows[0]))
        comma = table.columns[self._clocks[0]].first_with(r"(?<![:\d])\d+,")
        if comma is not None and not self._commas:
            raise table.separator_error(self._clocks[0], comma)
        passthrough = {
            n: column for n, column in self._passthrough.items() if n not in clock.columns
        }
        timed = {n for n in passthrough if n in self._clocks and table.is_numeric(n, self._commas)}
        measured = {n for n in passthrough.keys() - timed if passthrough[n].is_measurement()}
        labels = [n for n in passthrough if n not in timed | measured]
        body_column = table.find(how.body_column) if how.body_column else None
        plan = Resampling(table, self._rows, clock, rate, how.time_unit, body_column, labels)
        self._resampling = plan
        angle_ranges = {
            n: found for n in sorted(measured) if (found := passthrough[n].angle_range())
        }

        def part(n: int) -> OutputColumns:
            def cells(some: slice) -> list[list[str]]:
                span = plan.before[some], plan.after[some], plan.fractions[some]
                if n in timed:
                    return [passthrough[n].interpolated_exactly(*span)]
                if n in measured:
                    return [passthrough[n].interpolated(*span, angle_ranges.get(n))]
                return [passthrough[n].cells(span[0])]

            return OutputColumns([passthrough[n].name], cells)

        names = [table.names[column] for column in clock.columns]
        for line in self._summary(
            plan, names, sorted(measured | timed), list(angle_ranges), labels
        ):
            self._tell(line)
        return {n: part(n) for n in passthrough} | {
            clock.columns[0]: OutputColumns(names, plan.time_cells)
        }

    def _summary(
        self,
        plan: Resampling,
        clock: list[str],
        measured: list[int],
        angles: list[int],
        held: list[int],
    ) -> Iterator[str]:
        names = self._table.names
        yield f"time: {', '.join(clock)}, in {plan.unit}{plan.unit_source}"
        if plan.body_column is not None:
            yield f"bodies: {plan.body_count}, by {names[plan.body_column]}"
        for what, columns in (
            ("interpolated", [n for n in measured if n not in angles]),
            ("interpolated the short way round", angles),
            ("held", held),
        ):
            if columns:
                yield f"{what}: {listed([names[n] for n in columns])}"
