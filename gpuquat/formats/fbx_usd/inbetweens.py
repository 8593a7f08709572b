"""Blend shapes with in-betweens, as ordinary morph targets.

The shape at a weight is linear between the two targets around it, and beyond the last. That is the
weight times the full shape, plus each in-between's departure from this straight line times a tent
that peaks at its own weight. So the first target keeps the file's name and the file's weight.
"""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.formats.fbx_usd.scene import Array, BlendShape


class InbetweenShape:
    """One blend shape's targets: the full shape, and then its in-betweens."""

    def __init__(self, shape: BlendShape) -> None:
        self.shape = shape
        shape_targets = {
            shape_target.at: shape_target
            for shape_target in shape.targets
            if shape_target.at and np.isfinite(shape_target.at)
        }
        self._targets = sorted(
            shape_targets.values(),
            key=lambda shape_target: (abs(shape_target.at - 1), shape_target.at),
        )
        self._knots = np.sort([0, *shape_targets])
        self.names = [
            f"{shape.name}@{shape_target.at:g}" if n else shape.name
            for n, shape_target in enumerate(self._targets)
        ]

    def targets(self, point_count: int, field: str) -> Array:
        """(T, V, 3), from the targets' "position_deltas" or "normal_deltas"."""
        targets = np.zeros((len(self._targets), point_count, 3), np.float32)
        for target, shape_target in zip(targets, self._targets, strict=True):
            if (values := getattr(shape_target, field)) is not None:
                np.add.at(target, shape_target.points, values.astype(np.float32))
            if shape_target is self._targets[0]:
                target /= shape_target.at
            else:
                target -= shape_target.at * targets[0]
        return targets

    def weights(self, weight: Floats) -> Floats:
        """(K, T), for the file's weights (K,)."""
        knots = self._knots
        upper = np.searchsorted(knots, weight).clip(1, len(knots) - 1)
        low, high = knots[upper - 1], knots[upper]
        fraction = (weight - low) / (high - low)
        tents = (
            fraction * (high == s.at) + (1 - fraction) * (low == s.at) for s in self._targets[1:]
        )
        return np.stack([weight, *tents], axis=1)

    def keys(self, times: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Times and weights, with a key added wherever the weight passes an in-between."""
        if len(self._targets) > 1:
            fraction = (self._knots - weight[:-1, None]) / np.diff(weight)[:, None]
            key, knot = np.nonzero((fraction > 0) & (fraction < 1))
            passes = times[key] + fraction[key, knot] * np.diff(times)[key]
            order = np.argsort(np.append(np.arange(len(times)), key + fraction[key, knot]))
            times, weight = (
                np.append(times, passes)[order],
                np.append(weight, self._knots[knot])[order],
            )
        return times, self.weights(weight)
