"""What functions of whole sets work out from shapes alone, for both back ends."""

import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from gpuquat._arrays import Shape, batch_of, broadcast, check_result_size
from gpuquat.signatures.timelines import Tracks

Axes: TypeAlias = int | Sequence[int] | None


@dataclass(frozen=True)
class Sets:
    """An array's leading axes, and those of them, in order, that run over the members of a set."""

    batch: Shape
    axes: tuple[int, ...]

    @classmethod
    def of(cls, name: str, shape: Shape, width: int, axis: Axes) -> "Sets":
        batch = batch_of(name, shape, (width,))
        listed = range(len(batch)) if axis is None else axis
        given = [*map(operator.index, listed if isinstance(listed, Sequence) else [listed])]
        # -1 cannot be meant of the whole shape, so there the caller counts leading axes alone.
        end = len(batch) if -1 in given else len(shape)
        axes = sorted(n + end if n < 0 else n for n in given)
        if not all(0 <= n < len(batch) for n in axes):
            raise ValueError(f"axis must be one of the leading axes of {name} {shape}, got {axis}")
        if len(set(axes)) < len(axes):
            raise ValueError(f"axis names an axis of {name} {shape} twice: {axis}")
        for n in axes:
            if not batch[n]:
                raise ValueError(f"{name} must have an item along axis {n}, got shape {shape}")
        return cls(batch, tuple(axes))

    @classmethod
    def of_pairs(cls, points: Mapping[str, Shape], weights: Shape | None) -> "Sets":
        """For two arrays of (..., K, 3), or of (3,) for one pair, and their weights (..., K)."""
        batches = {name: batch_of(name, shape, (3,)) or (1,) for name, shape in points.items()}
        (first, own), (second, other) = batches.items()
        count = own[-1]
        if count != other[-1] or not count:
            raise ValueError(
                f"{first} and {second} must have shape (..., K, 3), with the same K of at least 1, "
                f"got {points[first]} and {points[second]}"
            )
        if weights is not None:
            batches["weights"] = (*batch_of("weights", weights, (count,)), count)
        sets = broadcast({name: batch[:-1] for name, batch in batches.items()})
        # Broadcasting can make much work of small operands, for a small result.
        check_result_size((*sets, count))
        return cls((*sets, count), (len(sets),))

    def shape(self, item: Shape) -> Shape:
        """The shape of a result that has one `item` for each set."""
        shape = (*(size for n, size in enumerate(self.batch) if n not in self.axes), *item)
        check_result_size(shape)
        return shape

    def weights_shape(self, shape: Shape) -> Shape:
        """How to view weights, given for the members of a set or for every item."""
        members = tuple(self.batch[n] for n in self.axes)
        if shape and shape == members[-len(shape) :]:
            sizes = dict(zip(reversed(self.axes), reversed(shape), strict=False))
            return tuple(sizes.get(n, 1) for n in range(len(self.batch)))
        if len(shape) == len(self.batch) != 1 and all(
            size in (1, full) for size, full in zip(shape, self.batch, strict=True)
        ):
            return shape
        raise ValueError(f"weights must have shape {members} or {self.batch}, got {shape}")

    def tracks(self) -> list[Tracks]:
        """The steps that take the axes away, from the last: one for each run of neighbours."""
        steps, batch = [], self.batch
        for _, run in itertools.groupby(enumerate(self.axes[::-1]), key=sum):
            axes = [axis for _, axis in run]
            start, end = axes[-1], axes[0] + 1
            steps.append(Tracks(batch[:start], math.prod(batch[start:end]), batch[end:]))
            batch = batch[:start] + batch[end:]
        return steps or [Tracks(batch, 1, ())]
