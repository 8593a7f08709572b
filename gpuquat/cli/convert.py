"""`gpuquat convert`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gpuquat.cli import options
from gpuquat.tables import files
from gpuquat.tables.convert import Conversion
from gpuquat.tables.convert import convert as convert_table
from gpuquat.tables.forms import CHOICES, Form


class TimeUnits(StrEnum):
    S = "s"
    MS = "ms"
    US = "us"
    NS = "ns"


def convert(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A CSV or .npy file.", show_default=False)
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
        typer.Option(metavar="A,B,...", help="The rotation's columns in order, by name or from 1."),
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
    )
    with options.about(source):
        table = convert_table(files.read(source, encoding), how)
        files.write(table, output)
    options.say(f"{output}: {options.count(len(table.places), 'row')} of {', '.join(table.names)}")
