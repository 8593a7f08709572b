"""Internal: the `gpuquat` command. Its commands and flags are public."""

import io
import sys
import warnings
from typing import Annotated

import typer

from gpuquat._errors import EXPECTED, explain, printable
from gpuquat._version import __version__
from gpuquat.cli import bake, convert, doctor, export, info, options, render, serve, unpickle, view

app = typer.Typer(
    help="Quaternion rotation and character skinning on the graphics card.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    info.info,
    bake.bake,
    render.render,
    view.view,
    export.export,
    render.demo,
    convert.convert,
    unpickle.unpickle,
    serve.serve,
    doctor.doctor,
):
    app.command()(options.with_groups(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpuquat {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may hold what the terminal cannot show.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print(
            f"warning: {printable(str(message))}", file=sys.stderr
        )
        try:
            app(prog_name="gpuquat")
        except EXPECTED as error:
            sys.exit(f"error: {explain(error)}")
