"""Collecting arrays and JSON into a binary glTF."""

import struct
from collections import defaultdict
from typing import Any, BinaryIO

import msgspec
import numpy as np
from numpy.typing import NDArray

from gpuquat._errors import LimitError
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.container import BINARY_CHUNK, JSON_CHUNK

VERTICES, INDICES = 34962, 34963
_COMPONENT_TYPES = {np.dtype(dtype): code for code, dtype in schema.DTYPES.items()}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


class Package:
    def __init__(self) -> None:
        self.lists: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        self._binary = bytearray()

    def add(self, kind: str, **fields: Any) -> int:
        """Append an object to one of glTF's lists. The format forbids empty values."""
        self.lists[kind].append({k: v for k, v in fields.items() if v not in (None, "", [], {})})
        return len(self.lists[kind]) - 1

    def view(self, data: bytes, target: int | None = None) -> int:
        start = len(self._binary)
        self._binary += data + bytes(-len(data) % 4)
        return self.add(
            "bufferViews", buffer=0, byteOffset=start, byteLength=len(data), target=target
        )

    def accessor(
        self,
        rows: NDArray[Any],
        dtype: str = "<f4",
        *,
        target: int | None = None,
        bounds: bool = False,
    ) -> int:
        rows = rows.astype(dtype).reshape(len(rows), -1)
        return self.add(
            "accessors",
            bufferView=self.view(rows.tobytes(), target),
            componentType=_COMPONENT_TYPES[rows.dtype],
            count=len(rows),
            type=_TYPES[rows.shape[1]],
            min=rows.min(axis=0).tolist() if bounds else None,
            max=rows.max(axis=0).tolist() if bounds else None,
        )

    def write(self, file: BinaryIO, **top: Any) -> None:
        if self._binary:
            self.add("buffers", byteLength=len(self._binary))
        json = msgspec.json.encode(
            top | {kind: items for kind, items in self.lists.items() if items}
        )
        chunks = [(JSON_CHUNK, json + b" " * (-len(json) % 4)), (BINARY_CHUNK, bytes(self._binary))]
        length = 12 + sum(8 + len(data) for _, data in chunks if data)
        if length >= 2**32:
            raise LimitError(
                f"a GLB file holds 4 GiB at most, and this model takes {length:,} bytes"
            )
        file.write(struct.pack("<4sII", b"glTF", 2, length))
        for kind, data in chunks:
            if data:
                file.write(struct.pack("<I4s", len(data), kind))
                file.write(data)
