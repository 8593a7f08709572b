"""What a user's mypy must see of the functions of sets, and of `Quaternion`'s operators."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import gpuquat as gq

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]


def functions(host: Doubles, resident: gq.GpuArray) -> None:
    assert_type(gq.align_vectors(host, host), Singles)
    assert_type(gq.align_vectors(host, host, resident), gq.GpuArray)
    assert_type(gq.fit_transform(host, host, scale=True), tuple[Singles, Singles, Singles])
    assert_type(gq.compose(*gq.fit_transform(host, resident)), gq.GpuArray)
    assert_type(gq.mean(resident, axis=(0, 1)), gq.GpuArray)
    assert_type(gq.dual.blend(host, [1, 2]), Singles)
    assert_type(gq.resample([0, 1], host, 0.5), Singles)
    assert_type(gq.resample([0, 1], resident, 0.5, rates=True), tuple[gq.GpuArray, gq.GpuArray])
    assert_type(gq.reference.resample([0, 1], host, 0.5), Doubles)
    assert_type(gq.reference.resample([0, 1], host, 0.5, rates=True), tuple[Doubles, Doubles])


def operators(q: gq.Quaternion) -> None:
    assert_type(2 / q * q / q**0.5, gq.Quaternion)
    assert_type(abs(q) + q[0], float)
    assert_type(q[:3], tuple[float, ...])
    assert_type(q.rotate((1, 0, 0)), Doubles)
