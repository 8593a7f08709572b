"""Collecting arrays and JSON into one glTF file."""

import base64
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

import msgspec
import numpy as np
from numpy.typing import DTypeLike

from gpuquat._arrays import Numbers
from gpuquat._errors import LimitError
from gpuquat._version import __version__
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.container import BINARY_CHUNK, JSON_CHUNK

Json = dict[str, Any]

VERTICES, INDICES = 34962, 34963
_COMPONENT_TYPES = {np.dtype(dtype): code for code, dtype in schema.DTYPES.items()}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 9: "MAT3", 16: "MAT4"}
# Some importers are slow on sparse accessors, so one is used only where it saves most of the space.
_SPARSE_FRACTION = 0.25


class GltfOutput:
    """`lists` are glTF's arrays, and `top` the rest of its JSON. Equal data is stored once."""

    def __init__(self) -> None:
        self.lists: defaultdict[str, list[Json]] = defaultdict(list)
        self.top: Json = {}
        self._pieces: list[bytes] = []
        self._size = 0
        self._views: dict[tuple[bytes, int | None, bytes], int] = {}
        self._accessors: dict[bytes, int] = {}

    def add(self, kind: str, /, **fields: Any) -> int:
        self.lists[kind].append(without_empty(fields))
        return len(self.lists[kind]) - 1

    def view(self, data: bytes, target: int | None = None, layout: bytes = b"") -> int:
        if (key := (data, target, layout)) not in self._views:
            self._views[key] = self.add(
                "bufferViews", buffer=0, byteOffset=self._size, byteLength=len(data), target=target
            )
            self._pieces += data, bytes(-len(data) % 4)
            self._size += len(data) + -len(data) % 4
        return self._views[key]

    def accessor(
        self,
        rows: Numbers,
        dtype: DTypeLike = "<f4",
        *,
        target: int | None = None,
        bounds: bool = False,
        sparse: bool = False,
        normalized: bool = False,
    ) -> int:
        with np.errstate(over="ignore"):
            rows = rows.astype(dtype).reshape(len(rows), -1)
        if not np.isfinite(rows).all():
            raise ValueError("the model has numbers too large for glTF, which stores float32")
        fields: Json = {
            "componentType": _COMPONENT_TYPES[rows.dtype],
            "normalized": normalized or None,
            "count": len(rows),
            "type": _TYPES[rows.shape[1]],
            "min": rows.min(axis=0).tolist() if bounds else None,
            "max": rows.max(axis=0).tolist() if bounds else None,
        }
        if sparse and len(used := np.flatnonzero(rows.any(axis=1))) < _SPARSE_FRACTION * len(rows):
            used = (used if len(used) else np.zeros(1)).astype("<u4")
            fields["sparse"] = {
                "count": len(used),
                "indices": {"bufferView": self.view(used.tobytes()), "componentType": 5125},
                "values": {"bufferView": self.view(rows[used].tobytes())},
            }
        else:
            # Vertex accessors may share a view only if it has a stride, so only identical ones do.
            layout = msgspec.json.encode(fields) if target else b""
            fields["bufferView"] = self.view(rows.tobytes(), target, layout)
        if (key := msgspec.json.encode(fields)) not in self._accessors:
            self._accessors[key] = self.add("accessors", **fields)
        return self._accessors[key]

    def write_glb(self, file: BinaryIO) -> None:
        json = self._json()
        json += b" " * (-len(json) % 4)
        length = 20 + len(json) + (8 + self._size if self._size else 0)
        if length >= 2**32:
            raise LimitError(
                f"a GLB file holds 4 GiB at most, and this model takes {length:,} bytes"
            )
        file.write(struct.pack("<4sIII4s", b"glTF", 2, length, len(json), JSON_CHUNK) + json)
        if self._size:
            file.write(struct.pack("<I4s", self._size, BINARY_CHUNK))
            for piece in self._pieces:
                file.write(piece)

    def write_gltf(self, file: BinaryIO) -> None:
        """With its data inside: one file is replaced atomically, and two cannot be."""
        digits = base64.b64encode(b"".join(self._pieces)).decode()
        json = self._json(f"data:application/octet-stream;base64,{digits}")
        file.write(msgspec.json.format(json, indent=1) + b"\n")

    def _json(self, uri: str | None = None) -> bytes:
        if self._size:
            self.add("buffers", byteLength=self._size, uri=uri)
        whole: Json = self.top | {
            kind: list(map(without_empty, items)) for kind, items in self.lists.items()
        }
        used = {name for item in objects_in(whole) for name in extensions_of(item)}
        made = {"version": "2.0", "generator": f"gpuquat {__version__}"}
        whole |= {
            "extensionsUsed": sorted(used),
            "extensionsRequired": sorted(used.intersection(whole.get("extensionsRequired", ()))),
        }
        return msgspec.json.encode(without_empty({"asset": whole.pop("asset", {}) | made} | whole))


def objects_in(value: Any) -> Iterator[Json]:
    """Every object in a piece of JSON, but for those in `extras`, which have no schema."""
    waiting = [value]
    while waiting:
        if isinstance(item := waiting.pop(), dict):
            yield item
            waiting += [child for key, child in item.items() if key != "extras"]
        elif isinstance(item, list):
            waiting += item


def extensions_of(item: Json) -> Json:
    found = item.get("extensions")
    return found if isinstance(found, dict) else {}


def without_empty(fields: Json) -> Json:
    """The format forbids empty values."""
    return {key: value for key, value in fields.items() if value not in (None, "", [], {})}
