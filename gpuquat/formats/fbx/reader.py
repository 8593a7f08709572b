"""The caller's side of reading FBX."""

import re

from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.assembly import assemble
from gpuquat.formats.fbx_usd.child import read_in_child
from gpuquat.formats.source import Source
from gpuquat.rig import Model

_HEADER_BYTES = 27
_FIRST_64_BIT = 7500
# A whole file has about a dozen sections.
_MAX_SECTIONS = 1000


def read(source: Source) -> Model:
    is_whole = _binary_is_whole if source.data.startswith(b"Kaydara") else _text_is_whole
    if not is_whole(source.data):
        raise FormatError(
            f"this FBX is cut off or damaged: it ends early, after {len(source.data):,} bytes"
        )
    return assemble(read_in_child(source, "fbx", "ufbx"), source)


def _binary_is_whole(data: bytes) -> bool:
    """Each section starts with where it ends, and one that ends at 0 closes the file."""
    big_endian = data[22:23] == b"\1"

    def number(at: int, size: int) -> int:
        return int.from_bytes(data[at : at + size], "big" if big_endian else "little")

    at, size = _HEADER_BYTES, 8 if number(23, 4) >= _FIRST_64_BIT else 4
    for _ in range(_MAX_SECTIONS):
        if at + size > len(data):
            return False
        if not (at := number(at, size)):
            break
    return True


def _text_is_whole(data: bytes) -> bool:
    """ufbx takes the end of the text for the end of whatever is open."""
    bare = re.sub(rb'"[^"\n]*"|;[^\n]*', b"", data)
    ends_in_a_section = bare.count(b"{") > bare.count(b"}")
    return not ends_in_a_section and (b"Connections:" in bare or b"Takes:" in bare)
