"""What a user's mypy must see. `make lint` checks this file; nothing runs it."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import gpuquat as gq

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]


def functions(host: Doubles, resident: gq.GpuArray, single: gq.Quaternion) -> None:
    assert_type(gq.slerp(host, host, 0.5), Singles)
    assert_type(gq.slerp([[0, 0, 0, 1]], single, np.float32(0.5)), Singles)
    assert_type(gq.rotate(gq.slerp(host, host, 0.5), (1, 0, 0)), Singles)
    assert_type(gq.slerp(resident, host, 0.5), gq.GpuArray)
    assert_type(gq.slerp(host, host, t=resident), gq.GpuArray)
    assert_type(gq.rotate(gq.slerp(host, resident, 0.5), (1, 0, 0)), gq.GpuArray)
    assert_type(gq.rotate(host, host, origin=resident), gq.GpuArray)
    assert_type(gq.multiply(host, host, out=resident), gq.GpuArray)
    assert_type(gq.isclose(host, host), NDArray[np.bool_])
    assert_type(gq.isclose(host, resident), gq.GpuArray)
    assert_type(gq.to_axis_angle(host), tuple[Singles, Singles])
    assert_type(gq.decompose(resident), tuple[gq.GpuArray, gq.GpuArray, gq.GpuArray])
    assert_type(gq.mean(host), Singles)
    assert_type(gq.dual.inverse(resident), gq.GpuArray)
    gq.slerp(host, None, 0.5)  # type: ignore[arg-type]


def reference(host: Singles) -> None:
    assert_type(gq.reference.slerp(host, host, 0.5), Doubles)
    assert_type(gq.reference.isclose(host, host), NDArray[np.bool_])
    assert_type(gq.reference.to_axis_angle(host), tuple[Doubles, Doubles])
    assert_type(gq.reference.dual.inverse(host), Doubles)


def animation(model: gq.Model) -> None:
    assert_type(gq.animate(model, 0).joint_transforms, Singles)
    assert_type(gq.reference.animate(model, 0).positions, Doubles)
    animator = gq.Animator(model)
    assert_type(animator.evaluate(0).positions, gq.GpuArray)
    pose = animator.aim_ik(animator.sample([gq.Layer(0)]), "Head", (0, 0, 1))
    assert_type(pose.rotations, gq.GpuArray)
    assert_type(animator.joint_transforms(gq.Pose(rotations=[[0, 0, 0, 1]]))[0], gq.GpuArray)
    assert_type(gq.reference.Animator(model).pose(pose).positions, Doubles)
