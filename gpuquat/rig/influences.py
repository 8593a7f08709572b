"""Putting a vertex's joints and weights in the one form that skinning assumes."""

import numpy as np

from gpuquat._arrays import Floats, Ints


def stray_joint(joints: Ints, weights: Floats, joint_count: int) -> tuple[int, int] | None:
    """The first vertex with a weight on a joint that does not exist, and that joint."""
    stray = ((joints < 0) | (joints >= joint_count)) & (weights != 0)
    if not stray.any():
        return None
    vertex, slot = np.argwhere(stray)[0]
    return int(vertex), int(joints[vertex, slot])


def tidy_influences(joints: Ints, weights: Floats, joint_count: int) -> tuple[Ints, Floats, int]:
    """Heaviest first, summing to 1, with no column of zeros; and how many vertices had no weight.

    Those are bound to their first listed joint. A slot with no weight repeats the heaviest
    joint, so that neither a junk index nor an unrelated joint's NaN can reach the vertex.
    """
    used = weights != 0
    counts = used @ np.ones(weights.shape[1])
    unbound = counts == 0
    width = int(counts.max(initial=1))
    with np.errstate(invalid="ignore", divide="ignore"):
        weights = weights / np.where(unbound, 1, weights @ np.ones(weights.shape[1]))[:, None]
    weights[unbound, 0] = 1
    sizes = np.fmin(abs(weights), np.inf)  # NaN counts as heaviest, so that it is never cut off.
    if (sizes[:, :-1] < sizes[:, 1:]).any():
        order = np.argsort(-sizes, axis=1, kind="stable")
        order += weights.shape[1] * np.arange(len(order))[:, None]
        joints, weights, used = joints.take(order), weights.take(order), used.take(order)
    joints, weights = np.where(used, joints, joints[:, :1])[:, :width], weights[:, :width]
    joints = np.where((joints < 0) | (joints >= joint_count), 0, joints)
    return joints.astype(np.int32), weights, int(unbound.sum())
