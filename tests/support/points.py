"""Comparing meshes whose vertices are split and ordered differently."""

import numpy as np
from scipy.spatial import KDTree


def gap(points, truth):
    """The furthest that a point of either set is from the other, over the truth's extent."""
    both_ways = KDTree(points).query(truth)[0].max(), KDTree(truth).query(points)[0].max()
    return max(both_ways) / np.linalg.norm(np.ptp(truth, axis=0))
