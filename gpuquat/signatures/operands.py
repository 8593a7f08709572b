"""Types that tell a type checker where a result is, with no overloads.

A function takes `Operand[R]` and gives `R`. An array on the host says nothing about `R`, which then
has its default, a NumPy array. A `GpuArray` is a `Resident[GpuArray]`, and so settles it.
"""

from typing import Generic, Protocol, TypeAlias, get_args, get_origin

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Buffer, TypeVar

R_co = TypeVar("R_co", covariant=True)


class Resident(Generic[R_co]):
    """An array on a device, whose results are of the type `R_co`."""

    __slots__ = ()


class _HostArray(Protocol):
    """`ArrayLike` would take in a `GpuArray` too. This does not, as one cannot be pickled."""

    def __array__(self) -> NDArray[np.generic]: ...

    def __reduce__(self) -> str | tuple[object, ...]: ...


class _Rows(Protocol):
    """Lists and tuples, however nested."""

    def __len__(self) -> int: ...

    def __reversed__(self) -> object: ...


class _Rotations(Protocol):
    """SciPy's `Rotation`."""

    def as_quat(self) -> object: ...


R = TypeVar("R", bound=NDArray[np.generic] | Resident[object], default=NDArray[np.float32])
# For a result that is true or false.
B = TypeVar("B", bound=NDArray[np.generic] | Resident[object], default=NDArray[np.bool_])

Operand: TypeAlias = _HostArray | _Rows | _Rotations | Buffer | complex | Resident[R]


def is_operand(annotation: object) -> bool:
    return any(get_origin(member) is Resident for member in get_args(annotation))
