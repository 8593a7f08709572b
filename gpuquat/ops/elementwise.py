"""`apply`, the body of every element-wise function."""

import functools
from collections.abc import Callable
from typing import cast

from gpuquat._arrays import Shape, real_array, result_limit
from gpuquat.gl import Array, Device, GpuArray
from gpuquat.ops.call import T
from gpuquat.ops.expression import Slot, step_of, values_of
from gpuquat.ops.fusion import recording
from gpuquat.ops.plan import Plan
from gpuquat.signatures.declaration import DECLARATIONS


def apply(
    twin: Callable[..., object], device: Device | None, out: T | None, **arguments: object
) -> T:
    """Run the function whose reference is `twin`, or inside `fuse`, note the call."""
    if tape := recording.get():
        return cast(T, tape.record(twin, arguments, device, out))
    arrays: list[Array] = []
    declaration = DECLARATIONS[twin]
    for name in declaration.given(arguments):
        array = arguments[name]
        if not isinstance(array, GpuArray):
            array = real_array(array, name, rotations=name in declaration.rotations)
        arguments[name] = len(arrays), array.shape, isinstance(array, GpuArray)
        arrays.append(array)
    try:
        plan = _plan(twin, result_limit.get(), **arguments)
    except TypeError:  # Perhaps an option cannot be hashed: its own check says what is wrong.
        plan = None
    results = (plan or _plan.__wrapped__(twin, None, **arguments)).run(arrays, device, out)
    return cast(T, tuple(results) if len(results) > 1 else results[0])


@functools.lru_cache(maxsize=1024, typed=True)
def _plan(twin: Callable[..., object], limit: int | None, /, **arguments: object) -> Plan:
    """Operands come as the fields of a `Slot`. A plan has passed the checks under its `limit`."""
    step = step_of(twin, arguments, lambda fields, _: Slot(*cast(tuple[int, Shape, bool], fields)))
    return Plan([step], values_of(0, step.check()))
