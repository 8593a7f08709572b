"""Blend shapes that pass through other shapes on their way, as ordinary morph targets.

The shape at a weight is linear between the two stages around it, and beyond the last. That is the
weight times the full shape, plus each in-between's departure from this straight line times a tent
that peaks at its own weight. So the first target keeps the file's name and the file's weight.
"""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.formats.fbx_usd.scene import Array, Shape


class Ramp:
    """One blend shape's targets: the full shape, and then its in-betweens."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        stages = {stage.at: stage for stage in shape.stages if stage.at and np.isfinite(stage.at)}
        self._stages = sorted(stages.values(), key=lambda stage: (abs(stage.at - 1), stage.at))
        self._knots = np.sort([0, *stages])
        self.names = [
            f"{shape.name}@{stage.at:g}" if n else shape.name
            for n, stage in enumerate(self._stages)
        ]

    def targets(self, point_count: int, field: str) -> Array:
        """(T, V, 3), from the stages' "shifts" or "tilts"."""
        targets = np.zeros((len(self._stages), point_count, 3), np.float32)
        for target, stage in zip(targets, self._stages, strict=True):
            if (values := getattr(stage, field)) is not None:
                np.add.at(target, stage.points, values.astype(np.float32))
            if stage is self._stages[0]:
                target /= stage.at
            else:
                target -= stage.at * targets[0]
        return targets

    def weights(self, dial: Floats) -> Floats:
        """(K, T), for the file's weights (K,)."""
        knots = self._knots
        upper = np.searchsorted(knots, dial).clip(1, len(knots) - 1)
        low, high = knots[upper - 1], knots[upper]
        along = (dial - low) / (high - low)
        tents = (along * (high == s.at) + (1 - along) * (low == s.at) for s in self._stages[1:])
        return np.stack([dial, *tents], axis=1)

    def keys(self, times: Floats, dial: Floats) -> tuple[Floats, Floats]:
        """Times and weights, with a key added wherever the dial passes a stage."""
        if len(self._stages) > 1:
            along = (self._knots - dial[:-1, None]) / np.diff(dial)[:, None]
            key, knot = np.nonzero((along > 0) & (along < 1))
            passes = times[key] + along[key, knot] * np.diff(times)[key]
            order = np.argsort(np.append(np.arange(len(times)), key + along[key, knot]))
            times, dial = np.append(times, passes)[order], np.append(dial, self._knots[knot])[order]
        return times, self.weights(dial)
