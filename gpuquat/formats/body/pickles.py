"""Taking the arrays out of a pickle, without running any of it. Only `gpuquat unpickle` does this.

No class or function that the pickle names is imported. Those that NumPy, SciPy and chumpy use for
arrays become stand-ins, which only record their arguments, and any other is refused.
"""

import functools
import io
import math
import pickle
import re
import zipfile
from typing import Any

import numpy as np

from gpuquat._arrays import Numbers
from gpuquat._errors import FormatError
from gpuquat._npz import read_member, reporting_damage
from gpuquat.formats.limits import Budget
from gpuquat.formats.source import Source

_ADMITTED = re.compile(
    r"""numpy\.(ndarray|dtype)
    | numpy\._?core\.(multiarray\.(_reconstruct|scalar) | numeric\._frombuffer)
    | scipy\.sparse\.(_?(csc|csr|coo)\.)?(csc|csr|coo)_(matrix|array)
    | chumpy\.(ch\.Ch | reordering\.Select)
    # How Python itself writes the objects above, and their sets and bytes.
    | copy_?reg\._reconstructor | (__builtin__|builtins)\.(object|set|bytes) | _codecs\.encode""",
    re.VERBOSE,
)


class _StandIn:
    name: str
    arguments: tuple[Any, ...]
    state: Any = None

    def __new__(cls, *arguments: object) -> "_StandIn":
        made = super().__new__(cls)
        made.arguments = arguments
        return made

    def __setstate__(self, state: object) -> None:
        self.state = state


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[_StandIn]:
        if not _ADMITTED.fullmatch(f"{module}.{name}"):
            raise FormatError(
                f"it asks for {module[:60]}.{name[:60]}, and only the arrays of NumPy, SciPy and "
                "chumpy are admitted"
            )
        return type(name, (_StandIn,), {"name": name})


def plain_arrays(source: Source) -> dict[str, Numbers]:
    """The arrays of a pickled dictionary, or of an `.npz` file of which some are pickled."""
    with reporting_damage("the pickle"):
        entries = _members(source) if source.data.startswith(b"PK") else _load(source.data)
    if not isinstance(entries, dict):
        raise FormatError("it does not hold a dictionary of arrays")
    arrays = {}
    for key, entry in entries.items():
        with reporting_damage(repr(key)):
            value = _value(entry, source.budget)
            # A list may hold itself, or one other list many times over.
            is_flat = isinstance(value, list | tuple) and all(map(np.isscalar, value))
        if isinstance(key, str) and (is_flat or np.isscalar(value) or type(value) is np.ndarray):
            arrays[key] = np.asarray(value)
    arrays = {key: array for key, array in arrays.items() if not array.dtype.hasobject}
    if left_out := [repr(key) for key in entries if key not in arrays]:
        source.warn(f"these are not arrays, and are left out: {', '.join(left_out[:12])}")
    return arrays


def _load(data: bytes) -> object:
    # Python 2 wrote the official files, with their arrays' bytes as strings.
    return _Unpickler(io.BytesIO(data), encoding="latin1").load()


def _members(source: Source) -> dict[str, object]:
    entries: dict[str, object] = {}
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        for member in archive.infolist():
            key = member.filename.removesuffix(".npy")
            source.budget.spend("memory_bytes", member.file_size, repr(key))
            check = functools.partial(source.budget.check, "memory_bytes", where=repr(key))
            entries[key] = read_member(archive, member, check)
            if entries[key] is None:  # A pickle follows the header, which ends with a new line.
                with archive.open(member) as stream:
                    entries[key] = _load(stream.read(member.file_size)[10:].partition(b"\n")[2])
    return entries


def _value(node: Any, budget: Budget) -> Any:
    """What a stand-in stands for."""
    if not isinstance(node, _StandIn):
        return node
    name = node.arguments[0].name if node.name == "_reconstructor" else node.name
    if name == "_reconstruct":
        _, shape, dtype, is_fortran, content = node.state
        if isinstance(content, list):  # Objects, as np.savez wraps a sparse matrix.
            return _value(content[0], budget) if shape == () else None
        return _array(content, dtype, budget).reshape(shape, order="F" if is_fortran else "C")
    if name == "_frombuffer":
        content, dtype, shape, order = node.arguments
        return _array(content, dtype, budget).reshape(shape, order=order)
    if name == "scalar":
        return _array(node.arguments[1], node.arguments[0], budget)[0]
    if name in ("encode", "bytes"):
        return "".join(node.arguments[:1]).encode("latin1")
    if name == "Ch":
        return _value(node.state["x"], budget)
    if name == "Select":
        whole, chosen = (_value(node.state[key], budget) for key in ("a", "idxs"))
        return whole.ravel()[chosen].reshape(node.state.get("preferred_shape") or -1)
    return _dense(name, node.state, budget) if name.startswith(("csc", "csr", "coo")) else None


def _array(content: Any, dtype: _StandIn, budget: Budget) -> Numbers:
    code = dtype.state[1] + dtype.arguments[0]
    if not re.fullmatch(r"[<>|=][biufSU]\d+", code):
        raise FormatError(f"it has an array of type {code[:20]!r}, which is not numbers or text")
    content = content.encode("latin1") if isinstance(content, str) else _value(content, budget)
    budget.spend("memory_bytes", len(content), "an array")
    return np.frombuffer(content, code)


def _dense(layout: str, state: dict[str, Any], budget: Budget) -> Numbers:
    def field(key: str) -> Any:
        return _value(state[key], budget)

    shape = [int(_value(n, budget)) for n in state.get("_shape") or state["shape"]]
    budget.spend("memory_bytes", 8 * math.prod(shape), "a sparse matrix")
    values = field("data")
    if layout.startswith("coo"):
        indices = [_value(n, budget) for n in state.get("coords") or (state["row"], state["col"])]
    else:
        lines = np.searchsorted(field("indptr"), np.arange(len(values)), side="right") - 1
        indices = [lines, field("indices")][:: 1 if layout.startswith("csr") else -1]
    dense = np.zeros(shape)
    np.add.at(dense, tuple(indices), values)
    return dense
