"""`.npz` bodies, read and written in place.

`zipfile` reads only the directory and compressed members, since its copies and checksums are slow.
"Inside" in `docs/service.md` has the measurement.
"""

import io
import struct
import zipfile
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Buffer
from zlib_ng.zlib_ng import crc32

from gpuquat._errors import FormatError, LimitError
from gpuquat._npz import read_member, read_npy, reporting_damage

MEDIA_TYPE = "application/x-npz"
# Room for every field of the most layers that a blend can have.
_MAX_MEMBERS = 1024
_LOCAL_HEADER, _DIRECTORY_ENTRY, _END = "<4s5H3L2H", "<4s6H3L5H2L", "<4s4H2LH"
_FIRST_DAY = 0x21  # 1980-01-01, in the ZIP date format.


class _MemoryFile(io.RawIOBase):
    """A seekable file over memory. `io.BytesIO` would copy it."""

    def __init__(self, data: memoryview) -> None:
        self._data, self._position = data, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max((0, self._position, len(self._data))[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Buffer) -> int:
        target = memoryview(buffer)
        piece = self._data[self._position : self._position + len(target)]
        target[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)


def is_npz(body: memoryview) -> bool:
    return bytes(body[:2]) == b"PK"


def read(body: memoryview, max_bytes: int) -> dict[str, NDArray[np.generic]]:
    def check_size(size: int) -> None:
        if size > max_bytes:
            raise LimitError(f"the .npz unpacks to {size:,} bytes; the limit is {max_bytes:,}")

    with (
        reporting_damage("the body is not an .npz, or"),
        zipfile.ZipFile(_MemoryFile(body)) as archive,
    ):
        members, arrays = archive.infolist(), {}
        if len(members) > _MAX_MEMBERS:
            raise FormatError(f"the .npz has {len(members)} arrays; the limit is {_MAX_MEMBERS}")
        check_size(sum(member.file_size for member in members))
        for member in members:
            if member.compress_type == zipfile.ZIP_STORED:
                array = read_npy(_stored_content(member, body), check_size)
            else:
                array = read_member(archive, member, check_size)
            if array is None or array.dtype.kind not in "biufU":
                kind = "objects" if array is None else array.dtype
                raise FormatError(f"{member.filename[:40]} holds {kind}, not numbers or text")
            arrays[member.filename.removesuffix(".npy")] = array
        return arrays


def _stored_content(member: zipfile.ZipInfo, body: memoryview) -> memoryview:
    *_, name_length, extra_length = struct.unpack_from(_LOCAL_HEADER, body, member.header_offset)
    start = member.header_offset + struct.calcsize(_LOCAL_HEADER) + name_length + extra_length
    content = body[start : start + member.file_size]
    if crc32(content) != member.CRC:
        raise FormatError(f"{member.filename[:40]} is damaged: its checksum is wrong")
    return content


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
        checksum = crc32(data, crc32(header.getvalue()))
        common = 20, 0, 0, 0, _FIRST_DAY, checksum, size, size, len(name), 0
        lead = struct.pack(_LOCAL_HEADER, b"PK\3\4", *common) + name + header.getvalue()
        directory += (
            struct.pack(_DIRECTORY_ENTRY, b"PK\1\2", 20, *common, 0, 0, 0, 0, offset) + name
        )
        pieces += [lead, data]
        offset += len(lead) + len(data)
    end = struct.pack(_END, b"PK\5\6", 0, 0, len(arrays), len(arrays), len(directory), offset, 0)
    return [*pieces, directory + end]
