"""The arguments of `skin`."""

from typing import NamedTuple

import numpy as np

from gpuquat._arrays import (
    Floats,
    Ints,
    Shape,
    batch_of,
    check_result_size,
    floats,
    one_of,
    real_array,
)
from gpuquat._errors import LimitError, warn
from gpuquat.rig.influences import stray_joint, tidy_influences
from gpuquat.rig.pose import METHODS

# A vertex is one loop of a shader, which llvmpipe stops after 65,535 iterations.
MAX_INFLUENCES = 4096


class Rigging(NamedTuple):
    influences: Ints
    weights: Floats
    result_shape: Shape


def check_rigging(
    positions: Shape,
    normals: Shape | None,
    joints: object,
    weights: object,
    transforms: Shape,
    method: object,
) -> Rigging:
    """Check the arguments of `skin`, for both back ends."""
    one_of("method", method, METHODS)
    if len(positions) != 2 or positions[1] != 3:
        raise ValueError(f"positions must have shape (V, 3), got {positions}")
    if normals not in (None, positions):
        raise ValueError(f"normals must have shape {positions}, got {normals}")
    indices, shares = real_array(joints, "joints"), floats(weights, "weights")
    if indices.ndim != 2 or len(indices) != positions[0] or indices.shape[1] == 0:
        raise ValueError(f"joints must have shape ({positions[0]}, K), got {indices.shape}")
    if shares.shape != indices.shape:
        raise ValueError(f"weights must have shape {indices.shape}, got {shares.shape}")
    batch = batch_of("transforms", transforms, (4, 4))
    if not batch or batch[-1] == 0:
        raise ValueError(f"transforms must have shape (..., J, 4, 4), got {transforms}")
    if indices.dtype.kind == "f":
        indices = np.where(shares == 0, np.nan_to_num(indices).round(), indices)
        if (indices != indices.round()).any():
            raise ValueError("joints must be whole numbers")
    if stray := stray_joint(indices, shares, batch[-1]):
        raise ValueError(
            f"vertex {stray[0]} uses joint {stray[1]}, but there are {batch[-1]} joints"
        )
    check_result_size((*batch[:-1], *positions), (*batch[:-1], *normals) if normals else (0,))
    indices, shares, unbound = tidy_influences(indices, shares, batch[-1])
    if unbound:
        warn(f"{unbound} vertices have no weight, and are bound to their first listed joint")
    if shares.shape[1] > MAX_INFLUENCES:
        raise LimitError(f"a vertex can have {MAX_INFLUENCES} influences, got {shares.shape[1]}")
    return Rigging(indices, shares, (*batch[:-1], *positions))
