"""The plain arrays of an `.npz` file, read only when asked for. Nothing is ever unpickled."""

import contextlib
import io
import math
import re
import zipfile
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Numbers
from gpuquat._errors import Error, FormatError
from gpuquat.formats.source import Source

_PICKLE = rb"\x80[\x02-\x05]|\(dp\d"
_CONVERT = (
    "If you trust it, read it where chumpy and SciPy are installed, with d = {}, and save plain "
    "arrays: numpy.savez('body.npz', **{{k: numpy.array(v.toarray() if hasattr(v, 'toarray') else "
    "v) for k, v in d.items()}})"
)
# Devices hold float32, and a body's numbers are multiplied by each other before they get there.
_LARGEST = 1e9


class Archive:
    def __init__(self, source: Source) -> None:
        if re.match(_PICKLE, source.data):
            advice = _CONVERT.format("pickle.load(open('body.pkl', 'rb'), encoding='latin1')")
            raise FormatError(f"this is a pickle, which can run any code, so is not read. {advice}")
        if not source.data.startswith(b"PK"):
            raise FormatError(f"this is not an .npz file: it starts with {source.data[:16]!r}")
        self._budget = source.budget
        with _damage("its list of arrays"):
            self._zip = zipfile.ZipFile(io.BytesIO(source.data))
        self._members = {m.filename.removesuffix(".npy"): m for m in self._zip.infolist()}

    def __contains__(self, key: str) -> bool:
        return key in self._members

    def __str__(self) -> str:
        return ", ".join(key[:40] for key in [*self._members][:12]) or "nothing"

    def first(self, *keys: str) -> str | None:
        """Which of several spellings the file uses."""
        return next((key for key in keys if key in self), None)

    def numbers(self, key: str, *shape: int | str) -> Numbers:
        """Finite numbers, as stored. In `shape`, a letter stands for any length."""
        array = self._read(key)
        if array is None:
            advice = _CONVERT.format(
                "{k: v[()] for k, v in numpy.load(FILE, allow_pickle=True).items()}"
            )
            raise FormatError(f"'{key}' is pickled, and a pickle can run any code. {advice}")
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
            place = np.argwhere(~(abs(array.astype(np.float64)) < largest))[0].tolist()
            raise FormatError(f"'{key}' has {array[tuple(place)]} at {place}")
        return array

    def text(self, key: str) -> str:
        """Empty unless the file has one plain string under `key`."""
        array = self._read(key) if key in self else None
        if array is None or array.size != 1 or array.dtype.kind not in "SU":
            return ""
        with _damage(f"'{key}'"):
            return str(array.item().decode("latin1") if array.dtype.kind == "S" else array.item())

    def _read(self, key: str) -> Numbers | None:
        """None for pickled objects."""
        if key not in self:
            raise FormatError(f"it has no array '{key}'")
        member, npy = self._members[key], np.lib.format
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FormatError(f"'{key}' is compressed in a way that NumPy does not write")
        self._budget.spend("memory_bytes", member.file_size, f"'{key}'")
        with _damage(f"'{key}'"), self._zip.open(member) as stream:
            # Asking for a size keeps a false one from mattering; reaching it checks the CRC.
            content = stream.read(member.file_size)
            head = io.BytesIO(content)
            is_first = npy.read_magic(head) == (1, 0)
            header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, fortran_order, dtype = header(head)
            if dtype.hasobject:
                return None
            # An empty array may claim any length on its other axes.
            claimed = math.prod(max(n, 1) for n in shape) * dtype.itemsize
            self._budget.check("memory_bytes", claimed, f"'{key}'")
            if min(shape, default=0) < 0:
                raise ValueError(f"its shape is {shape}")
            array = np.frombuffer(content, dtype, math.prod(shape), head.tell())
            return array.reshape(shape, order="F" if fortran_order else "C")


@contextlib.contextmanager
def _damage(what: str) -> Iterator[None]:
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser share no base error.
        detail = str(error)[:200] or type(error).__name__
        raise FormatError(f"{what} is damaged or cut short ({detail})") from None
