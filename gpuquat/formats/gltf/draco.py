"""Draco. Its decoder is native code, so what it is given is checked first."""

from collections.abc import Iterator

from gpuquat._arrays import Numbers
from gpuquat._errors import FormatError, needs_extra
from gpuquat.formats.limits import Budget


def decode_draco(
    data: bytes, where: str, budget: Budget
) -> tuple[dict[int, Numbers], Numbers | None]:
    """The attributes by their Draco ids, and the triangles if it is a mesh."""
    try:
        import DracoPy
    except ImportError:
        raise FormatError(
            needs_extra(f"{where} is compressed with Draco, which", "draco")
        ) from None
    for count in _draco_counts(data):
        budget.spend("memory_bytes", 64 * count, where)
    try:
        mesh = DracoPy.decode(data)
        attributes = {a["unique_id"]: a["data"] for a in mesh.attributes if a["data"] is not None}
        return attributes, getattr(mesh, "faces", None)
    except Exception as error:  # The binding has errors of its own, with no common base.
        raise FormatError(f"{where} has damaged Draco data: {error}") from None


def _draco_counts(data: bytes) -> Iterator[int]:
    """How many points and faces a mesh's header claims, which the decoder would trust."""
    is_plain_mesh = data[:8] == b"DRACO\2\2\1" and data[9:11] == b"\0\0"
    if not is_plain_mesh:
        return
    digits = iter(data[11 + (data[8] == 1) :][:20])  # Edgebreaker has one more byte first.
    for _ in range(2):
        count = 0
        for index, digit in enumerate(digits):
            count |= (digit & 0x7F) << 7 * index
            if digit < 0x80:
                break
        yield count
