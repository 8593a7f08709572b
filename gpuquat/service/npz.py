"""`.npz` bodies, read and written where they lie. Nothing is ever unpickled.

`np.load` and `np.savez` would copy a large body several times, which costs more than the work.
"""

import io
import math
import struct
import zipfile
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Buffer
from zlib_ng.zlib_ng import crc32

from gpuquat._arrays import extent
from gpuquat._errors import FormatError, LimitError

MEDIA_TYPE = "application/x-npz"
# Room for every field of the most layers that a blend can have.
_MOST_MEMBERS = 1024
_LOCAL_HEADER, _DIRECTORY_ENTRY, _END = "<4s5H3L2H", "<4s6H3L5H2L", "<4s4H2LH"
_FIRST_DAY = 0x21  # 1980-01-01, as a ZIP counts.


class _Reader(io.RawIOBase):
    """A seekable file over memory. `io.BytesIO` would copy it."""

    def __init__(self, data: memoryview) -> None:
        self._data, self._position = data, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max((0, self._position, len(self._data))[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Buffer) -> int:
        room = memoryview(buffer)
        piece = self._data[self._position : self._position + len(room)]
        room[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)


def is_npz(body: memoryview) -> bool:
    return bytes(body[:2]) == b"PK"


def read(body: memoryview, most_bytes: int) -> dict[str, NDArray[np.generic]]:
    try:
        with zipfile.ZipFile(_Reader(body)) as archive:
            members = archive.infolist()
            if len(members) > _MOST_MEMBERS:
                raise ValueError(f"it has {len(members)} arrays")
            if (size := sum(member.file_size for member in members)) > most_bytes:
                raise LimitError(f"the .npz unpacks to {size:,} bytes; the limit is {most_bytes:,}")
            return {
                m.filename.removesuffix(".npy"): _array(_content(archive, m, body), most_bytes)
                for m in members
            }
    except LimitError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser share no base error.
        raise FormatError(f"the body is not an .npz of plain arrays: {error}") from None


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo, body: memoryview) -> memoryview:
    if member.compress_type == zipfile.ZIP_DEFLATED:
        with archive.open(member) as stream:  # Asking for a size keeps a false one from mattering.
            return memoryview(stream.read(member.file_size))
    if member.compress_type != zipfile.ZIP_STORED:
        raise ValueError("it is compressed in a way that NumPy does not write")
    *_, name_length, extra_length = struct.unpack_from(_LOCAL_HEADER, body, member.header_offset)
    start = member.header_offset + struct.calcsize(_LOCAL_HEADER) + name_length + extra_length
    content = body[start : start + member.file_size]
    if crc32(content) != member.CRC:
        raise ValueError(f"{member.filename[:40]} is damaged")
    return content


def _array(content: memoryview, most_bytes: int) -> NDArray[np.generic]:
    stream = io.BytesIO(content[:4096])
    formats = np.lib.format
    read_header = (
        formats.read_array_header_1_0
        if formats.read_magic(stream) == (1, 0)
        else formats.read_array_header_2_0
    )
    shape, fortran_order, dtype = read_header(stream)
    if dtype.kind not in "biufU" or min(shape, default=0) < 0:
        raise ValueError(f"it has an array of {dtype}")
    if extent(shape) * dtype.itemsize > most_bytes:
        raise LimitError(f"an array of shape {shape} is past the limit of {most_bytes:,} bytes")
    array = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return array.reshape(shape, order="F" if fortran_order else "C")


def write(arrays: Mapping[str, NDArray[np.generic]]) -> list[bytes | memoryview]:
    """The pieces of a ZIP of uncompressed members, under 4 GiB."""
    pieces: list[bytes | memoryview] = []
    directory, offset = b"", 0
    for key, array in arrays.items():
        name, header = f"{key}.npy".encode(), io.BytesIO()
        fields = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
        np.lib.format.write_array_header_1_0(header, fields)
        data = memoryview(array.ravel().view(np.uint8).data)
        size = header.tell() + len(data)
        if offset + size >= 2**32 - 2**16:
            raise LimitError("an answer can hold 4 GiB at most")
        common = (
            20,
            0,
            0,
            0,
            _FIRST_DAY,
            crc32(data, crc32(header.getvalue())),
            size,
            size,
            len(name),
            0,
        )
        lead = struct.pack(_LOCAL_HEADER, b"PK\3\4", *common) + name + header.getvalue()
        directory += (
            struct.pack(_DIRECTORY_ENTRY, b"PK\1\2", 20, *common, 0, 0, 0, 0, offset) + name
        )
        pieces += [lead, data]
        offset += len(lead) + len(data)
    end = struct.pack(_END, b"PK\5\6", 0, 0, len(arrays), len(arrays), len(directory), offset, 0)
    return [*pieces, directory + end]
