"""Named arrays, from a file or from the caller, checked when asked for. Nothing is unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from gpuquat._arrays import Numbers, real_array
from gpuquat._errors import FormatError
from gpuquat._npz import read_member, read_npy, reporting_damage
from gpuquat.formats.source import Source

_PICKLE = rb"\x80[\x02-\x05]|\(dp\d"
_CONVERT = "Convert the file first, which runs none of it: gpuquat unpickle FILE -o plain.npz"
# Devices hold float32, and a body's numbers are multiplied by each other before they get there.
_LARGEST = 1e9


class Archive:
    """`read` gives the array of one of `keys`, or None if it is pickled."""

    def __init__(self, keys: Iterable[str], read: Callable[[str], Numbers | None]) -> None:
        self.keys, self.read = list(keys), read

    @classmethod
    def of_file(cls, source: Source, only_key: str | None = None) -> "Archive":
        """The arrays of an `.npz` file. With `only_key`, an `.npy` file's array takes that name."""
        if re.match(_PICKLE, source.data):
            raise FormatError(f"this is a pickle, which can run any code. {_CONVERT}")

        def read(key: str) -> Numbers | None:
            def check_size(size: int) -> None:
                source.budget.check("memory_bytes", size, f"'{key}'")

            with reporting_damage(f"'{key}'"):
                if is_npy:
                    return read_npy(source.data, check_size)
                source.budget.spend("memory_bytes", members[key].file_size, f"'{key}'")
                return read_member(file, members[key], check_size)

        if (is_npy := source.data.startswith(b"\x93NUMPY")) and only_key:
            return cls([only_key], read)
        if not source.data.startswith(b"PK"):
            raise FormatError(f"this is not an .npz file: it starts with {source.data[:16]!r}")
        with reporting_damage("its list of arrays"):
            file = zipfile.ZipFile(io.BytesIO(source.data))
        members = {member.filename.removesuffix(".npy"): member for member in file.infolist()}
        return cls(members, read)

    @classmethod
    def of_mapping(cls, arrays: Mapping[str, object]) -> "Archive":
        """The caller's arrays. A value of None is left out, as `smplx` leaves it out."""

        def read(key: str) -> Numbers:
            value = arrays[key]
            may_be_text = isinstance(value, str | bytes | np.ndarray | np.generic)
            return np.asarray(value) if may_be_text else real_array(value, key, rotations=False)

        # What `np.load` gives is a mapping that reads each array when it is looked up.
        return cls(
            (k for k in arrays if not isinstance(arrays, dict) or arrays[k] is not None), read
        )

    def __contains__(self, key: str) -> bool:
        return key in self.keys

    def __str__(self) -> str:
        return ", ".join(str(key)[:40] for key in self.keys[:12]) or "nothing"

    def first(self, *keys: str) -> str | None:
        """Which of several spellings the file uses."""
        return next((key for key in keys if key in self), None)

    def numbers(self, key: str, *shape: int | str) -> Numbers:
        """Finite numbers, as stored. In `shape`, a letter stands for any length."""
        if key not in self:
            raise FormatError(f"it has no array '{key}'")
        if (array := self.read(key)) is None:
            raise FormatError(f"'{key}' is pickled, and a pickle can run any code. {_CONVERT}")
        if array.dtype.kind not in "iuf":
            raise FormatError(f"'{key}' must hold numbers, but holds {array.dtype}")
        lengths = zip(array.shape, shape, strict=False)
        if shape and (
            array.ndim != len(shape) or any(isinstance(n, int) and got != n for got, n in lengths)
        ):
            wanted = ", ".join(map(str, shape))
            raise FormatError(f"'{key}' must have shape ({wanted}), but has {array.shape}")
        largest = _LARGEST if array.dtype.kind == "f" else math.inf
        if not -largest < float(array.min(initial=0)) <= float(array.max(initial=0)) < largest:
            index = np.argwhere(~(abs(array.astype(np.float64)) < largest))[0].tolist()
            raise FormatError(f"'{key}' has {array[tuple(index)]} at {index}")
        return array

    def text(self, key: str) -> str:
        """Empty unless there is one plain string under `key`."""
        array = self.read(key) if key in self else None
        if array is None or array.size != 1 or array.dtype.kind not in "SU":
            return ""
        with reporting_damage(f"'{key}'"):
            return str(array.item().decode("latin1") if array.dtype.kind == "S" else array.item())
