"""meshopt's filters, which store normals, rotations, floats and colours in fewer bits."""

from collections.abc import Callable, Collection

import numpy as np

from gpuquat._arrays import Numbers
from gpuquat._vectors import unit
from gpuquat.formats.gltf.meshopt.attributes import Bytes


def _octahedral(elements: Bytes) -> Numbers:
    stored = elements.view(f"<i{elements.shape[1] // 4}")
    xy = stored[:, :2] / np.maximum(stored[:, 2:3], 1)
    z = 1 - abs(xy).sum(axis=1, keepdims=True)
    xy -= np.copysign(np.minimum(z, 0), xy)  # The lower half is folded outwards.
    stored[:, :3] = np.rint(unit(np.hstack([xy, z]), 0.0) * np.iinfo(stored.dtype).max)
    return stored


def _quaternion(elements: Bytes) -> Numbers:
    """The largest component is left out. The last number has its index, and the others' scale."""
    stored = elements.view("<i2")
    others = stored[:, :3] / (stored[:, 3:] | 3) / np.sqrt(2)
    largest = np.sqrt(np.maximum(1 - (others**2).sum(axis=1, keepdims=True), 0))
    order = (np.arange(4) - (stored[:, 3:] & 3)) % 4
    rotations = np.take_along_axis(np.hstack([largest, others]), order, axis=1)
    return np.asarray(np.rint(rotations.clip(-1, 1) * 32767).astype("<i2"))


def _exponential(elements: Bytes) -> Numbers:
    stored = elements.view("<i4")
    return np.asarray(np.ldexp((stored << 8 >> 8).astype("<f4"), stored >> 24))


def _color(elements: Bytes) -> Numbers:
    """Luma, two chromas and an alpha whose highest set bit gives the precision of all."""
    size = elements.shape[1] // 4
    y, alpha = elements.view(f"<u{size}")[:, ::3].astype(np.int32).T
    orange, green = elements.view(f"<i{size}")[:, 1:3].astype(np.int32).T
    one = np.maximum(2 ** np.frexp(alpha)[1] - 1, 1)
    alpha = (alpha << 1 & one) | (alpha & 1)
    rgba = np.stack([y + orange - green, y + green, y - orange - green, alpha]) / one
    return np.asarray(np.rint(rgba.T.clip(0, 1) * (256**size - 1)).astype(f"<u{size}"))


# Each filter's inverse, and the strides that it takes.
FILTERS: dict[str, tuple[Callable[[Bytes], Numbers], Collection[int]]] = {
    "NONE": (np.asarray, range(4, 257, 4)),
    "OCTAHEDRAL": (_octahedral, (4, 8)),
    "QUATERNION": (_quaternion, (8,)),
    "EXPONENTIAL": (_exponential, range(4, 257, 4)),
    "COLOR": (_color, (4, 8)),
}
