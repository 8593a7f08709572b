"""Passthrough columns: those that hold no rotation, and are copied or interpolated."""

import math
from decimal import Decimal
from functools import cached_property

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat.logs.cells import as_text, is_number, parse, plain
from gpuquat.logs.clock import EXACT
from gpuquat.logs.names import says_degrees, words
from gpuquat.logs.table import Table

_LABEL_WORDS = {
    *("frame", "id", "index", "label", "count", "counter", "seq", "status", "flag", "class"),
    *("state", "mode", "number", "step"),
}
_ANGLE_WORDS = {
    *("yaw", "heading", "roll", "pitch", "azimuth", "bearing", "course", "lon", "lng", "longitude"),
    *(
        "angle",
        "euler",
        "phi",
        "psi",
        "theta",
        "rot",
        "rotation",
        "orientation",
        "compass",
        "phase",
    ),
}
_NOT_ANGLE_WORDS = {"rate", "vel", "velocity", "speed", "acc", "acceleration", "gyro", "s", "sec"}
# Rounding takes an angle this fraction of a turn past the end of its range.
_OVERSHOOT = 0.002
# With no name to go by, an angle is known by its leaps and its small steps, as fractions of a turn.
_LEAP, _STEP = 0.9, 0.1


class PassthroughColumn:
    """A column's cells, as they were. Only a decimal comma is changed, where the log has them."""

    def __init__(self, table: Table, column: int, decimal_commas: bool) -> None:
        self._table, self._column, self._commas = table, column, decimal_commas
        self.name = table.names[column]

    @cached_property
    def _is_numeric(self) -> bool:
        return self._table.is_numeric(self._column, self._commas)

    def cells(self, rows: Ints) -> list[str]:
        cells = self._table.columns[self._column].cells(rows)
        if self._commas and self._is_numeric:
            return [cell.replace(",", ".") for cell in cells]
        return cells

    def is_measurement(self) -> bool:
        """Numbers with decimals are. Whole numbers are taken for labels, and hold like text."""
        cells = self._table.columns[self._column]
        if not self._is_numeric or cells.first_with(r"[.,]|\d[eE]-") is None:
            return False
        is_label = _LABEL_WORDS & set(words(self.name)[-1:])
        return not is_label or bool((np.nan_to_num(cells.numbers()) % 1).any())

    def angle_range(self) -> tuple[float, float] | None:
        """For an angle that wraps round: where its range starts, and a whole turn."""
        values = self._table.columns[self._column].numbers()
        values, said = values[np.isfinite(values)], set(words(self.name))
        if len(values) < 2 or said & _NOT_ANGLE_WORDS:
            return None
        degrees, steps = says_degrees([self.name]), abs(np.diff(values))
        for period in (math.tau, 360.0) if degrees is None else (360.0 if degrees else math.tau,):
            start = -period / 2 if values.min() < -_OVERSHOOT * period else 0.0
            if (abs(values - start - period / 2) <= (0.5 + _OVERSHOOT) * period).all():
                leaps, small = steps > _LEAP * period, steps < _STEP * period
                if said & _ANGLE_WORDS or degrees is not None:
                    return (start, period) if (steps > period / 2).any() else None
                return (
                    (start, period)
                    if leaps.any() and (leaps | small).all() and small.any()
                    else None
                )
        return None

    def interpolated(
        self, before: Ints, after: Ints, fractions: Floats, angle_range: tuple[float, float] | None
    ) -> list[str]:
        """A cell that falls on a row is that row's, to the letter. Beside a blank it is blank."""
        cells = self.cells(before)
        between = np.flatnonzero(fractions)
        a, b = (parse(self.cells(rows[between]))[0] for rows in (before, after))
        with np.errstate(invalid="ignore", over="ignore"):
            steps = b - a
            if angle_range:
                start, period = angle_range
                wraps = abs(steps) > period / 2
                steps -= wraps * np.copysign(period, steps)
            values = a + fractions[between] * steps
            if angle_range:
                values = np.where(wraps, (values - start) % period + start, values)
        # The last two digits are noise, as in 0.6499999999999999.
        rounded = np.array([f"{value:.15g}" for value in values.tolist()], np.float64)
        for index, cell in zip(between.tolist(), as_text(rounded), strict=True):
            cells[index] = cell
        return cells

    def interpolated_exactly(self, before: Ints, after: Ints, fractions: Floats) -> list[str]:
        """For a second clock, whose stamps may be too long for float64."""
        cells, later = self.cells(before), self.cells(after)
        for n in np.flatnonzero(fractions).tolist():
            ends = [Decimal(plain(cell)) for cell in (cells[n], later[n]) if is_number(cell)]
            cells[n] = ""
            if len(ends) == 2 and all(end.is_finite() for end in ends):
                time = EXACT.fma(Decimal(fractions[n]), EXACT.subtract(ends[1], ends[0]), ends[0])
                is_whole = all(end.as_tuple().exponent == 0 for end in ends)
                cells[n] = (
                    f"{time:.0f}" if is_whole else f"{time:.9f}".rstrip("0").removesuffix(".")
                )
        return cells
