"""Reading and writing NumPy's `.npy` and `.npz` files. Nothing is ever unpickled.

`np.load` allocates whatever a header claims, and `np.savez` needs each array whole in memory.
"""

import contextlib
import io
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Shape, extent
from gpuquat._errors import Error, FormatError

# It is told how many bytes are about to be used, and raises if that is too many.
SizeCheck = Callable[[int], object]

_LONGEST_HEADER = 4096


def read_npy(content: bytes | memoryview, check_size: SizeCheck) -> NDArray[np.generic] | None:
    """A view of the array in an `.npy` file, or None if it holds pickled objects."""
    stream, npy = io.BytesIO(content[:_LONGEST_HEADER]), np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(stream)
    if dtype.hasobject:
        return None
    if min(shape, default=0) < 0:
        raise ValueError(f"its shape is {shape}")
    check_size(extent(shape) * dtype.itemsize)  # An empty array may claim any other lengths.
    array = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return array.reshape(shape, order="F" if fortran_order else "C")


def read_member(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, check_size: SizeCheck
) -> NDArray[np.generic] | None:
    """One array of an `.npz` file, as `read_npy` gives it."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FormatError(
            f"{member.filename[:40]!r} is compressed in a way that NumPy does not write"
        )
    check_size(member.file_size)
    with archive.open(member) as stream:
        # Asking for a size keeps a false one from mattering, and reaching it checks the CRC.
        return read_npy(stream.read(member.file_size), check_size)


@contextlib.contextmanager
def reporting_damage(what: str) -> Iterator[None]:
    """Raise `FormatError` for whatever reading `what` raises in the block."""
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser share no base error.
        detail = str(error)[:200] or type(error).__name__
        raise FormatError(f"{what} is damaged or cut short ({detail})") from None


def write_member(
    archive: zipfile.ZipFile,
    name: str,
    shape: Shape,
    dtype: str,
    pieces: Iterable[NDArray[np.generic]],
) -> None:
    """Add an array to an `.npz` file, from consecutive pieces of it."""
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        header = {"descr": dtype, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
        for piece in pieces:
            member.write(piece.astype(dtype, copy=False).ravel().view(np.uint8).data)
