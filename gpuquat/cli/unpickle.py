"""`gpuquat unpickle`"""

import zipfile
from pathlib import Path
from typing import Annotated

import typer

from gpuquat import _files, _npz
from gpuquat.cli.options import check_distinct, count, say
from gpuquat.formats.body.pickles import plain_arrays
from gpuquat.formats.source import opened


def unpickle(
    file: Annotated[
        Path, typer.Argument(help="A .pkl, or an .npz with pickled arrays.", show_default=False)
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The .npz file.", show_default=False)
    ],
) -> None:
    """Convert a pickled SMPL or MANO file to plain arrays, without running any of its code."""
    check_distinct(output, file)
    with opened(file) as source:
        arrays = plain_arrays(source)
    with _files.atomic(output) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            _npz.write_member(archive, name, array.shape, array.dtype.str, [array])
    say(f"{output}: {count(len(arrays), 'array')}")
