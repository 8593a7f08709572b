"""A glTF's JSON with its binary data: buffers, views and accessors, as checked arrays."""

from collections.abc import Callable, Collection, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Numbers
from gpuquat._errors import FormatError
from gpuquat.formats.gltf import meshopt, schema
from gpuquat.formats.gltf.container import pick
from gpuquat.formats.limits import Budget
from gpuquat.formats.uris import Files

T = TypeVar("T")


class Document:
    def __init__(
        self,
        gltf: schema.Gltf,
        binary: memoryview | None,
        files: Files,
        budget: Budget,
        warn: Callable[[str], None],
    ) -> None:
        self.gltf = gltf
        self.files = files
        self.budget = budget
        self.warn = warn
        self._binary = binary
        self._made: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Cache by `key`, so that shared data is read and charged to the budget only once."""
        if key not in self._made:
            self._made[key] = make()
        made: T = self._made[key]
        return made

    def view(self, index: int, where: str) -> memoryview:
        view = pick(self.gltf.buffer_views, index, "bufferViews", where)
        return self.once(("view", index), lambda: self._view(view, f"bufferViews[{index}]"))

    def _view(self, view: schema.BufferView, where: str) -> memoryview:
        packed = view.extensions and (view.extensions.ext_meshopt or view.extensions.khr_meshopt)
        if not packed:
            return self._bytes(view, where)
        data = bytes(self._bytes(packed, where))
        return memoryview(meshopt.decode(data, packed, where, self.budget))

    def _bytes(self, span: schema.BufferView | schema.Meshopt, where: str) -> memoryview:
        pick(self.gltf.buffers, span.buffer, "buffers", where)
        data = self.once(("buffer", span.buffer), lambda: self._buffer(span.buffer))
        end = span.byte_offset + span.byte_length
        if end > len(data):
            raise FormatError(f"{where} ends at byte {end:,}, but its buffer has {len(data):,}")
        return data[span.byte_offset : end]

    def _buffer(self, index: int) -> memoryview:
        buffer, where = self.gltf.buffers[index], f"buffers[{index}]"
        if buffer.uri is not None:
            data = memoryview(self.files.read(buffer.uri, where))
        elif index == 0 and self._binary is not None:
            data = self._binary
        else:
            raise FormatError(f"{where} has no data: neither a URI nor a binary chunk")
        if bytes(data[:23]) == b"version https://git-lfs":
            raise FormatError(f"{where} is a Git LFS pointer, not the data: run 'git lfs pull'")
        if len(data) < buffer.byte_length:
            raise FormatError(
                f"{where} is cut short: it has {len(data):,} of {buffer.byte_length:,} bytes"
            )
        return data

    def accessor(self, index: int, types: Collection[str], where: str) -> schema.Accessor:
        accessor = pick(self.gltf.accessors, index, "accessors", where)
        if accessor.type not in types:
            raise FormatError(
                f"{where} needs {' or '.join(types)}, but accessors[{index}] is {accessor.type}"
            )
        return accessor

    def floats(
        self, index: int, types: Collection[str], where: str, decoded: Numbers | None = None
    ) -> NDArray[np.float32]:
        """An accessor as finite float32, (count, width). Draco gives its content as `decoded`."""
        accessor = self.accessor(index, types, where)

        def convert() -> NDArray[np.float32]:
            stored = self.stored(index) if decoded is None else decoded
            if stored.shape[1:] != (schema.WIDTHS[accessor.type],):
                raise FormatError(f"{where} is {accessor.type}, but its Draco data is not")
            values = stored.astype(np.float32)
            if accessor.normalized and stored.dtype.kind != "f":
                values = np.maximum(values / np.float32(np.iinfo(stored.dtype).max), -1)
            if not np.isfinite(values).all():
                row = np.isfinite(values).all(axis=1).argmin()
                raise FormatError(
                    f"{where}: element {row} of accessors[{index}] is NaN or infinite"
                )
            return values

        return self.once(("floats", index), convert) if decoded is None else convert()

    def integers(self, index: int, types: Collection[str], where: str) -> NDArray[np.int64]:
        accessor = self.accessor(index, types, where)
        if accessor.component_type == 5126:
            values = self.floats(index, types, where)
            if (values % 1).any():
                raise FormatError(f"{where} needs whole numbers, but accessors[{index}] has others")
            return values.clip(-1, 2**40).astype(np.int64)
        return self.once(("integers", index), lambda: self.stored(index).astype(np.int64))

    def stored(self, index: int) -> Numbers:
        """An accessor in its own type, (count, width)."""
        accessor, where = self.gltf.accessors[index], f"accessors[{index}]"
        shape, kind = (accessor.count, schema.WIDTHS[accessor.type]), accessor.component_type
        values = None
        if accessor.buffer_view is not None:
            values = self._array(accessor.buffer_view, accessor.byte_offset, shape, kind, where)
        self.budget.spend("memory_bytes", 8 * shape[0] * shape[1], where)
        if values is None:
            values = np.zeros(shape, schema.DTYPES[kind])
        if sparse := accessor.sparse:
            where, at, given = f"{where}.sparse", sparse.indices, sparse.values
            rows = self._array(
                at.buffer_view, at.byte_offset, (sparse.count, 1), at.component_type, where
            )[:, 0]
            if len(rows) and (len(rows) > len(values) or rows.max() >= len(values)):
                raise FormatError(f"{where} sets element {rows.max()}, but there are {len(values)}")
            values = values.copy()
            values[rows] = self._array(
                given.buffer_view, given.byte_offset, (len(rows), shape[1]), kind, where
            )
        return values

    def _array(
        self, view: int, offset: int, shape: tuple[int, int], component_type: int, where: str
    ) -> Numbers:
        data, dtype = self.view(view, where), np.dtype(schema.DTYPES[component_type])
        size = shape[1] * dtype.itemsize
        stride = self.gltf.buffer_views[view].byte_stride or size
        if stride < size:
            raise FormatError(f"{where} has elements of {size} bytes, but a stride of {stride}")
        if shape[0] == 0:
            return np.empty(shape, dtype)
        if (end := offset + stride * (shape[0] - 1) + size) > len(data):
            raise FormatError(
                f"{where} ends at byte {end:,}, but bufferViews[{view}] has {len(data):,}"
            )
        return np.ndarray(shape, dtype, data, offset, (stride, dtype.itemsize))
