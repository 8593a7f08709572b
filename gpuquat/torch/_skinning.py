"""Both skinning methods, as matrix products.

Vertices are (V, 3, N), with the instances last. A blend is then one product for the whole batch,
and what follows works on long rows and not on tiny matrices.
"""

from __future__ import annotations

import roma
import torch
from torch import Tensor


def linear_blend(positions: Tensor, transforms: Tensor, weights: Tensor) -> Tensor:
    """For palettes (N, P, 3, 4) and weights (V, P)."""
    *linear, translation = (_blend(weights, column) for column in transforms.unbind(-1))
    return _transform(linear, positions, translation)


def dual_quaternion(
    positions: Tensor, transforms: Tensor, pairs: Tensor, weights: Tensor
) -> Tensor:
    """Scale and shear are blended linearly and applied first, as on the GPU."""
    linear = transforms[..., :3]
    # A mirror is a rotation of the negated matrix, and goes into the stretch as a sign.
    is_mirrored = torch.linalg.det(linear.detach()) < 0
    matrices = roma.special_procrustes(torch.where(is_mirrored[..., None, None], -linear, linear))
    stretch = (matrices.mT @ linear)[:, pairs[0]]
    positions = _transform([_blend(weights, column) for column in stretch.unbind(-1)], positions)

    real = roma.rotmat_to_unitquat(matrices)
    dual = roma.quat_product(torch.nn.functional.pad(transforms[..., 3], (0, 1)), real) / 2
    is_opposed = (real[:, pairs[0]] * real[:, pairs[1]]).sum(-1, keepdim=True) < 0
    real, dual = (
        _blend(weights, torch.where(is_opposed, -part[:, pairs[0]], part[:, pairs[0]]))
        for part in (real, dual)
    )
    (axis, w), (dual_axis, dual_w) = real.split(3, dim=1), dual.split(3, dim=1)
    inner = torch.linalg.cross(axis, positions, dim=1) + w * positions + dual_axis
    moved = torch.linalg.cross(axis, inner, dim=1) + w * dual_axis - dual_w * axis
    return torch.addcdiv(positions, moved, real.square().sum(1, keepdim=True), value=2)


def _blend(weights: Tensor, entries: Tensor) -> Tensor:
    """From (N, P, n) to (V, n, N)."""
    count, _, size = entries.shape
    return (weights @ entries.permute(1, 2, 0).flatten(1)).view(len(weights), size, count)


def _transform(columns: list[Tensor], points: Tensor, start: Tensor | None = None) -> Tensor:
    total = torch.zeros_like(columns[0]) if start is None else start
    for column, coordinate in zip(columns, points.split(1, dim=1), strict=True):
        total = torch.addcmul(total, column, coordinate)
    return total
