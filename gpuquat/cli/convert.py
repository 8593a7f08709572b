"""`gpuquat convert`"""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gpuquat._errors import printable
from gpuquat.cli import options
from gpuquat.logs.convert import Conversion
from gpuquat.logs.convert import convert as convert_table
from gpuquat.logs.forms import CHOICES, Form
from gpuquat.logs.reading import read
from gpuquat.logs.table import listed
from gpuquat.logs.writing import write


class TimeUnits(StrEnum):
    S = "s"
    MS = "ms"
    US = "us"
    NS = "ns"


def convert(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A text or .npy file.", show_default=False)
    ],
    output: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .csv, .tsv or .npy file.", show_default=False)
    ],
    to: Annotated[
        str | None,
        typer.Option(metavar="FORM", help=f"The form to write: {CHOICES}.", show_default="as read"),
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="FORM", help="The form read, if the header does not settle it."
        ),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="The rotations' columns in order, by name or from 1."),
    ] = None,
    degrees: Annotated[
        bool | None,
        typer.Option(
            "--degrees/--radians",
            help="The unit of angles written, and of those read if the header gives none.",
            show_default=False,
        ),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Resample to this many rows a second.")
    ] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Resample by a cubic, not by slerp.")
    ] = False,
    time_column: Annotated[
        str | None, typer.Option(help="For --rate, if it is not called t, time or timestamp.")
    ] = None,
    time_unit: Annotated[
        TimeUnits | None, typer.Option(help="For --rate, if the header gives none.")
    ] = None,
    body_column: Annotated[
        str | None, typer.Option(help="For --rate: the column that says whose each row is.")
    ] = None,
    keep_formulas: Annotated[
        bool, typer.Option("--keep-formulas", help="Put no apostrophe before text such as =A1.")
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(help="For a legacy code page, such as cp1251.")
    ] = None,
) -> None:
    """Turn a log of orientations into another form, or resample it. Other columns are kept."""
    if output.suffix.lower() not in (".csv", ".tsv", ".txt", ".npy"):
        raise ValueError(f"{output}: the output's name must end in .csv, .tsv or .npy")
    options.check_distinct(output, source)
    how = Conversion(
        Form.parse(to) if to else None,
        Form.parse(form) if form else None,
        [name.strip() for name in columns.split(",")] if columns else [],
        degrees,
        rate,
        smooth,
        time_column,
        time_unit,
        body_column,
    )
    with options.about(source), options.steps() as begin:
        width = how.source.width if how.source else None
        table = read(source, encoding, how.columns, width, begin(f"Reading {source.name}"))
        begin("Converting")
        result = convert_table(table, how, lambda line: print(printable(line), file=sys.stderr))
        write(result, output, keep_formulas, begin(f"Writing {output.name}"))
    options.say(f"{output}: {options.count(result.count, 'row')} of {listed(result.names)}")
