"""A stage's fixed inputs: laid out once for each model, and uploaded once for each animator."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Numbers
from gpuquat.gl import Array, Device

Tables: TypeAlias = Mapping[str, Numbers]
# Puts tables on the device, or leaves them on the host where they serve one call.
Upload: TypeAlias = Callable[[Tables], dict[str, Array]]


def uploaded(device: Device, tables: Tables) -> dict[str, Array]:
    return {
        name: gl.upload(device, table, np.int32 if table.dtype.kind in "iu" else np.float32)
        for name, table in tables.items()
    }
