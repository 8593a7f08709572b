"""Which columns hold rotations. Names suggest a layout, and the numbers must confirm it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat.logs.forms import CHOICES, Form
from gpuquat.logs.names import GAP, ColumnGroup, groups, words
from gpuquat.logs.table import Table, listed

# Logged with two decimals, or from a filter that seldom normalises, a length is still this near 1.
UNIT_TOLERANCE = 0.05
# Trackers mark a lost body with a huge number: NDI's is -3.697314e28.
_SENTINEL = 1e20
# Of two layouts that share columns, one wins if it fits this many times as closely.
_CLOSER = 10
_QUATERNION = re.compile(rf"q{GAP}|quat|(?<![a-z])q[\W_]")
_NUMBERED_QUATERNION = re.compile(rf"(q|quat[a-z]*|orientation|rot(ation)?){GAP}")
_ROTVEC = re.compile(rf"rot(ation)?[\s_]*vec(tor)?{GAP}")
_ANGLES = re.compile(rf"(?<![a-z])r{GAP}|rot|eul|ang(?!ular)|orient")
# Sets of columns that are named like rotations, but are not.
_OTHER_WORDS = {
    *("cov", "covariance", "inertia", "std", "stddev", "sigma", "var", "variance", "err", "error"),
    *("rate", "vel", "velocity", "speed", "acc", "accel", "acceleration"),
}
_ABOUT = {"x": "roll", "y": "pitch", "z": "yaw"}


@dataclass(frozen=True)
class LoggedBody:
    """`is_named` if the columns' names say that they are a rotation, and not only its axes."""

    form: Form
    columns: tuple[int, ...]
    label: str = ""
    is_named: bool = True


def without_lost(values: Floats, form: Form) -> Floats:
    """With NaN in the rows that hold no rotation: any part missing, a sentinel, or all zeros."""
    lost = ~(abs(values) < _SENTINEL).all(axis=1) | (~values.any(axis=1) & (not form.has_angles))
    return np.where(np.expand_dims(lost, 1), np.nan, values)


def locate(
    table: Table, form: Form | None, keys: Sequence[str], clock: int | None
) -> tuple[list[LoggedBody], list[LoggedBody]]:
    """The bodies to convert, and any others. What the log leaves open, the caller must say."""
    chosen = [table.find(key) for key in keys]
    if len(set(chosen)) < len(chosen):
        raise ValueError("--columns names a column twice")
    sets = groups(dict(enumerate(table.names)))
    settled = [body for group in sets for body in _settled(table, group)]
    if chosen and form:
        if len(chosen) % form.width:
            raise ValueError(
                f"{form.kind} takes {form.width} columns, but --columns names {len(chosen)}"
            )
        bodies = _consecutive(form, chosen)
    elif chosen:
        inside = [body for body in settled if set(body.columns) <= set(chosen)]
        bodies = _confirmed(table, inside) or inside[:1] or _unsettled(table, chosen)
    elif form:
        bodies = _in_form(table, form, sets, settled, clock)
    else:
        bodies = _plausible(table, settled) or _unsettled(table, range(len(table.names)))
    taken = {column for body in bodies for column in body.columns}
    others = _confirmed(table, [body for body in settled if taken.isdisjoint(body.columns)])
    return sorted(bodies, key=lambda body: min(body.columns)), others


def _unsettled(table: Table, columns: Sequence[int]) -> list[LoggedBody]:
    raise FormatError(
        f"the columns {listed([table.names[n] for n in columns])} name neither a rotation's form "
        f"nor its order: pass --from {CHOICES}"
    )


def _consecutive(form: Form, columns: Sequence[int]) -> list[LoggedBody]:
    starts = range(0, len(columns), form.width)
    return [LoggedBody(form, tuple(columns[n : n + form.width])) for n in starts]


def _in_form(
    table: Table, form: Form, sets: list[ColumnGroup], settled: list[LoggedBody], clock: int | None
) -> list[LoggedBody]:
    if fitting := _plausible(table, [body for body in settled if body.form.width == form.width]):
        if wrong := [body for body in fitting if body.form != form]:
            names = ", ".join(table.names[n] for n in sorted(wrong[0].columns))
            raise FormatError(
                f"the columns {names} contradict --from: leave it out, or add --columns"
            )
        return fitting
    suggested = [(group, body) for group in sets for body in _suggested(group, form)]
    # Bodies are named alike. Roll, pitch and yaw beside rot_x, rot_y and rot_z are not two.
    if len({"roll" in group.parts for group, _ in suggested}) == 1:
        return _plausible(table, [body for _, body in suggested])

    # One bad cell is to be reported as that, not as a missing column.
    free = [n for n in range(len(table.names)) if n != clock and np.isfinite(table.sample(n)).any()]
    if len(free) == form.width or table.body_axis:
        return _consecutive(form, range(len(table.names)) if table.body_axis else free)
    if not form.has_angles:
        tiled = _consecutive(form, free) if len(free) % form.width == 0 else []
        if tiled and all(_misfit(table, body) <= UNIT_TOLERANCE for body in tiled):
            return tiled
        if len(found := _confirmed(table, list(_windows(table, form, free)))) == 1:
            return found
    raise FormatError(
        f"cannot tell which of {listed(table.names)} hold the rotation: "
        "name them in order with --columns"
    )


def _windows(table: Table, form: Form, free: Sequence[int]) -> Iterator[LoggedBody]:
    """Neighbouring columns that fit, with a matrix's rows 3 or 4 apart, as in KITTI's poses."""
    shapes = [range(form.width)] + [(0, 1, 2, 4, 5, 6, 8, 9, 10)] * (form.kind == "matrix")
    for shape in shapes:
        for start in range(len(free) - shape[-1]):
            if (
                _misfit(table, body := LoggedBody(form, tuple(free[start + n] for n in shape)))
                <= UNIT_TOLERANCE
            ):
                yield body


def _sample(table: Table, body: LoggedBody) -> Floats:
    values = without_lost(np.column_stack([table.sample(n) for n in body.columns]), body.form)
    return np.asarray(values[~np.isnan(values[:, 0])])


def _misfit(table: Table, body: LoggedBody) -> float:
    """What four rows in five are within; NaN for a body that was never seen."""
    values = _sample(table, body)
    return (
        float(np.quantile(body.form.misfit(values), 0.8, method="lower")) if len(values) else np.nan
    )


def _confirmed(table: Table, bodies: list[LoggedBody]) -> list[LoggedBody]:
    """Those that fit the numbers, and fit them better than any that would share their columns."""
    misfits = {body: _misfit(table, body) for body in bodies}
    fitting = sorted(
        (body for body in misfits if misfits[body] <= UNIT_TOLERANCE), key=misfits.__getitem__
    )
    kept: list[LoggedBody] = []
    for body in *fitting, *(body for body in misfits if np.isnan(misfits[body])):
        rival = next((other for other in kept if set(other.columns) & set(body.columns)), None)
        if rival is None:
            kept.append(body)
        elif misfits[body] <= _CLOSER * misfits[rival] + np.finfo(np.float32).eps:
            either = " or ".join(",".join(str(n + 1) for n in b.columns) for b in (rival, body))
            raise FormatError(f"the rotation could be in columns {either}: choose with --columns")
    return kept


def _plausible(table: Table, bodies: list[LoggedBody]) -> list[LoggedBody]:
    """The confirmed bodies; failing any, those that are named as rotations or in fixed point."""
    if kept := _confirmed(table, bodies):
        return kept
    for body in sorted(bodies, key=lambda body: not body.is_named):
        if all(set(body.columns).isdisjoint(other.columns) for other in kept):
            lengths = np.linalg.norm(_sample(table, body), axis=1)
            is_scaled = (
                len(lengths) > 1 and np.ptp(lengths) <= UNIT_TOLERANCE / _CLOSER * lengths.max()
            )
            if body.is_named or (not kept and is_scaled):
                kept.append(body)
    if bodies and not kept:
        names = ", ".join(table.names[n] for n in bodies[0].columns)
        raise FormatError(
            f"the numbers in {names} are not rotations, whose length is 1: "
            "name the right columns with --columns, and their form with --from"
        )
    return kept


def _is_other(group: ColumnGroup) -> bool:
    return "/s" in group.stem or bool(_OTHER_WORDS & set(words(f"{group.before} {group.after}")))


def _settled(table: Table, group: ColumnGroup) -> Iterator[LoggedBody]:
    parts, stem = group.parts, group.stem
    if _is_other(group):
        return
    if set("xyz") <= parts.keys():
        yield from _quaternions(table, group)
        if _ROTVEC.search(stem) and "w" not in parts:
            yield LoggedBody(Form("rotvec"), tuple(parts[axis] for axis in "xyz"), group.label)
    order = re.search(r"euler_([xyz]{3}|[XYZ]{3})_$", group.before)
    if order and set("123") == parts.keys():
        yield LoggedBody(
            Form.parse(f"euler:{order[1]}"), tuple(parts[n] for n in "123"), group.label
        )
    # Nine of a longer list of numbers, such as a covariance's 36, are no matrix.
    for digits in ("012", "123") if len(parts) <= 16 and {*map(len, parts)} == {2} else ():
        cells = [row + column for row in digits for column in digits]
        if set(cells) <= parts.keys():
            is_named = bool(re.search(rf"(^|_)m{GAP}|rot", stem))
            yield LoggedBody(
                Form("matrix"), tuple(parts[cell] for cell in cells), group.label, is_named
            )
            return


def _quaternions(table: Table, group: ColumnGroup) -> Iterator[LoggedBody]:
    is_named = bool(_QUATERNION.search(group.stem))
    scalars = ("w", "0", "r", "s") if is_named and "w" not in group.parts else ("w",)
    members = [("w" if p in scalars else p, n) for p, n in group.members if p in (*"xyz", *scalars)]
    if "w" not in dict(members):  # As in "qx, qy, qz, w".
        beside = members[0][1] - 1, members[-1][1] + 1
        members += [("w", n) for n in beside if table.names[n : n + 1] in (["w"], ["W"])]
        members.sort(key=lambda member: member[1])
    # Where names repeat, as a position's and a rotation's may, only a run in order is a set.
    for start in range(len(members) - 3):
        parts = dict(members[start : start + 4])
        if "".join(parts) in ("xyzw", "wxyz") or len(members) == len(parts) == 4:
            order = "wxyz" if parts["w"] < parts["x"] else "xyzw"
            yield LoggedBody(
                Form(order), tuple(parts[part] for part in order), group.label, is_named
            )


def _suggested(group: ColumnGroup, form: Form) -> Iterator[LoggedBody]:
    """The columns of a group that looks like `form`, though its names would not have settled it."""
    parts, stem = group.parts, group.stem
    if _is_other(group):
        return
    if form.width == 4 and sorted(parts) in (list("0123"), list("1234")):
        if _NUMBERED_QUATERNION.search(stem):
            is_named = bool(_QUATERNION.search(stem))
            yield LoggedBody(form, tuple(parts[n] for n in sorted(parts)), group.label, is_named)
    elif form.has_angles and len(set(axes := form.seq.lower() or "xyz")) == 3:
        # Several bodies' columns may have the very same names.
        for start in range(0, len(group.members), 3):
            three = dict(group.members[start : start + 3])
            if three.keys() == set(_ABOUT.values()):
                yield LoggedBody(form, tuple(three[_ABOUT[axis]] for axis in axes), group.label)
            elif three.keys() == parts.keys() == set("xyz") and _ANGLES.search(stem):
                yield LoggedBody(form, tuple(three[axis] for axis in axes), group.label)
