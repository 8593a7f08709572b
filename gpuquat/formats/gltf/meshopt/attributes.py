"""meshopt's attributes: each byte of an element as deltas, in groups of 16 that share a width.

A delta whose bits are all set is an escape, and its real value follows the group as a whole byte.
"""

from array import array

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

_GROUP = 16
# The bits of a delta for each of a group's four modes: in version 0, and by version 1's control.
_WIDTHS_OF_VERSION_0 = (0, 2, 4, 8)
_WIDTHS_BY_CONTROL = (0, 1, 2, 4), (1, 2, 4, 8)
_ALL_ZERO, _LITERAL = 2, 3
_SHIFTS = {1: range(8), 2: (6, 4, 2, 0), 4: (4, 0), 8: (0,)}
# By width: the deltas that each of the 256 bytes holds.
_UNPACKED = {
    width: (np.arange(256)[:, None] >> np.array(shifts) & 2**width - 1).astype(np.uint8)
    for width, shifts in _SHIFTS.items()
}


def decode_attributes(data: bytes, count: int, stride: int) -> Bytes:
    """(count, stride)."""
    if data[:1] not in (b"\xa0", b"\xa1"):
        raise ValueError("it does not start as attributes do")
    version = data[0] & 1
    tail = stride + version * stride // 4
    stream = np.frombuffer(data + bytes(2 * _GROUP), np.uint8)
    groups, end = _find_groups(stream, count, stride, version)
    if end != len(data) - max(tail, 24 if version else 32):
        raise ValueError("its length does not fit its count")

    deltas = np.zeros((stride * -(-count // _GROUP), _GROUP), np.uint8)
    for width, found in groups.items():
        rows, starts = np.frombuffer(found, np.int64).reshape(-1, 2).T
        packed = sliding_window_view(stream, 2 * width)[starts]
        values = _UNPACKED[width][packed].reshape(-1, _GROUP)
        if width < 8:
            is_escape = values == 2**width - 1
            ranks = is_escape.cumsum(axis=1, dtype=np.uint8)[is_escape] - 1
            values[is_escape] = stream[starts.repeat(is_escape.sum(axis=1)) + 2 * width + ranks]
        deltas[rows] = values

    baseline = stream[len(data) - tail :][:stride]
    elements = np.vstack([baseline, deltas.reshape(stride, -1).T[:count]])
    modes = data[-stride // 4 :] if version else bytes(stride // 4)
    channels = zip(np.hsplit(elements, len(modes)), modes, strict=True)
    return np.hstack([_accumulated(np.ascontiguousarray(c), mode)[1:] for c, mode in channels])


def _find_groups(
    stream: Bytes, count: int, stride: int, version: int
) -> tuple[dict[int, "array[int]"], int]:
    """By width, the row and the start of each group; and where the last one ends.

    A group starts where the one before it ends, so this alone cannot be done on whole arrays.
    """
    sizes = {width: _group_sizes(stream, width) for width in _SHIFTS}
    groups = {width: array("q") for width in _SHIFTS}
    data, at, per_byte = stream.tobytes(), 1, -(-count // _GROUP)
    block = min(8192 // stride & -_GROUP, 256)
    for first in range(0, count, block):
        length, controls = min(block, count - first), at
        group_count = -(-length // _GROUP)
        at += version * stride // 4
        for byte in range(stride):
            row = byte * per_byte + first // _GROUP
            control = data[controls + byte // 4] >> 2 * (byte % 4) & 3 if version else 0
            if control == _LITERAL:
                for n in range(group_count):
                    groups[8].extend((row + n, at + _GROUP * n))
                at += length
            elif control != _ALL_ZERO:
                widths = _WIDTHS_BY_CONTROL[control] if version else _WIDTHS_OF_VERSION_0
                modes = int.from_bytes(data[at : (at := at + -(-group_count // 4))], "little")
                for n in range(group_count):
                    if width := widths[modes >> 2 * n & 3]:
                        groups[width].extend((row + n, at))
                        at += sizes[width][at]
    return groups, at


def _group_sizes(stream: Bytes, width: int) -> bytes:
    """For each byte, the size of a group of this width that started there."""
    escapes = (_UNPACKED[width] == 2**width - 1).sum(axis=1, dtype=np.uint8) * np.uint8(width < 8)
    sums = np.append(np.uint8(0), escapes[stream].cumsum(dtype=np.uint8))  # It may wrap round.
    return bytes(sums[2 * width :] - sums[: -2 * width] + np.uint8(2 * width))


def _accumulated(channel: Bytes, mode: int) -> Bytes:
    """Four bytes of each element, from the baseline in the first row and deltas in the others."""
    if mode in (0, 1):
        values = channel.view("<u2" if mode else "u1")
        values[1:] = (values[1:] >> 1) ^ -(values[1:] & 1)
        return np.asarray(values.cumsum(axis=0, dtype=values.dtype).view(np.uint8))
    if mode & 15 != 2:
        raise ValueError(f"it has the channel mode {mode}")
    words, rotation = channel.view("<u4"), mode >> 4
    words[1:] = words[1:] >> rotation | words[1:] << -rotation % 32
    return np.asarray(np.bitwise_xor.accumulate(words, axis=0).view(np.uint8))
