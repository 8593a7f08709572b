"""meshopt's indices: triangles that reuse recent edges and vertices, or a plain sequence."""

from array import array
from collections import deque
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Ints

_TABLE_BYTES, _PADDING = 16, 4
# In half of a code: the next vertex that has not been used, and one that is spelt out.
_NEXT, _EXPLICIT = 0, 15


def decode_triangles(data: bytes, count: int) -> Ints:
    if data[:1] not in (b"\xe0", b"\xe1") or len(data) < 1 + count // 3 + _TABLE_BYTES:
        raise ValueError("it does not start as triangles do, or is cut short")
    codes, table = data[1 : 1 + count // 3], data[-_TABLE_BYTES:]
    extra = iter(data[1 + count // 3 : -_TABLE_BYTES])
    steps = {13: -1, 14: 1} if data[0] & 1 else {}  # Version 0 has only recent vertices there.
    edges, vertices = deque[tuple[int, int]](maxlen=16), deque[int](maxlen=16)
    indices, following, last = array("q"), 0, 0

    def new_vertex(kind: int) -> int:
        nonlocal following, last
        if kind == _NEXT:
            following += 1
            return following - 1
        last = (last + (steps.get(kind) or _unzigzag(_varint(extra)))) % 2**32
        return last

    for code in codes:
        edge, third = divmod(code, 16)
        if edge < 15:
            a, b = edges[edge]
            if third in (_NEXT, _EXPLICIT) or third in steps:
                vertices.appendleft(c := new_vertex(third))
            else:
                c = vertices[third]
        else:
            others = table[third] if third < 14 else next(extra)
            if third >= 14 and not others:
                following = 0
            kinds = _EXPLICIT if third == 15 else _NEXT, *divmod(others, 16)
            a, b, c = corners = [
                new_vertex(kind) if kind in (_NEXT, _EXPLICIT) else vertices[kind - 1]
                for kind in kinds
            ]
            pairs = zip(corners, kinds, strict=True)
            vertices.extendleft(corner for corner, kind in pairs if kind in (_NEXT, _EXPLICIT))
            edges.appendleft((b, a))
        edges.extendleft(((c, b), (a, c)))
        indices.extend((a, b, c))
    if next(extra, None) is not None:
        raise ValueError("its length does not fit its count")
    return np.frombuffer(indices, np.int64)


def decode_indices(data: bytes, count: int) -> Ints:
    """Each index is a delta from one of two earlier ones, which its lowest bit chooses."""
    if data[:1] not in (b"\xd0", b"\xd1"):
        raise ValueError("it does not start as indices do")
    stream, indices, last = iter(data[1:-_PADDING]), array("q"), [0, 0]
    for _ in range(count):
        delta, baseline = divmod(_varint(stream), 2)
        last[baseline] = (last[baseline] + _unzigzag(delta)) % 2**32
        indices.append(last[baseline])
    if next(stream, None) is not None:
        raise ValueError("its length does not fit its count")
    return np.frombuffer(indices, np.int64)


def _varint(stream: Iterator[int]) -> int:
    value = 0
    for shift in range(0, 35, 7):
        value |= ((byte := next(stream)) & 127) << shift
        if byte < 128:
            break
    return value % 2**32


def _unzigzag(value: int) -> int:
    return (value >> 1) ^ -(value & 1)
