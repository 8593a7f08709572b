"""The container that `static/scene.js` opens, and the limit on what goes into it."""

import json
import struct
import zlib

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpuquat._errors import LimitError
from gpuquat.rig.mesh import Singles

# It holds an SMPL-X body, or ten minutes of capture, and a browser still opens it in seconds.
MAX_BYTES = 100 * 2**20
# Higher levels take several times as long over floats, to save a hundredth.
_GZIP_LEVEL = 4

Span = tuple[int, int]


class Packer:
    """One gzip stream: arrays on multiples of four bytes, a JSON header, and where that starts."""

    def __init__(self, compact: bool) -> None:
        self._compact = compact
        self._gzip = zlib.compressobj(_GZIP_LEVEL, wbits=16 + zlib.MAX_WBITS)
        self._pieces: list[bytes] = []
        self._size = 0

    def add(self, values: ArrayLike, dtype: DTypeLike = "<f4") -> Span:
        with np.errstate(over="ignore"):
            data = np.asarray(values, dtype).tobytes()
        span = self._size, len(data)
        self._pieces += map(self._gzip.compress, (data, bytes(-len(data) % 4)))
        self._size += len(data) + -len(data) % 4
        return span

    def coarse(self, values: ArrayLike) -> Singles:
        """For a compact page, round to a half float's precision: gzip takes out the zero bits."""
        singles = np.asarray(values, np.float32)
        if not self._compact:
            return singles
        fractions, exponents = np.frexp(singles)
        return np.asarray(np.ldexp(fractions.astype(np.float16).astype(np.float32), exponents))

    def finish(self, header: object) -> bytes:
        tail = json.dumps(header, allow_nan=False).encode() + struct.pack("<I", self._size)
        return b"".join([*self._pieces, self._gzip.compress(tail), self._gzip.flush()])


def check_size(**sizes: float) -> None:
    """Takes the bytes of "motion", "meshes", "morphs" and "textures", before they are made."""
    if (total := sum(sizes.values())) <= MAX_BYTES:
        return
    parts = ", ".join(
        f"{name} {size / 2**20:,.1f}" for name, size in sizes.items() if size >= 2**17
    )
    remedy = (
        "keep fewer clips (select_clips, --clip) or a part of one (trim, --start and --end), "
        "or give show() a lower fps"
        if total - sizes.get("motion", 0) < MAX_BYTES
        else "give show() compact=True, save it as .glb, or render a video"
    )
    raise LimitError(
        f"a page holds {MAX_BYTES // 2**20} MiB before compression, and this one needs "
        f"{total / 2**20:,.1f} ({parts}): {remedy}"
    )
