"""Bringing each set down to one item, in short passes of `kernels/reduce.glsl`."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuquat import gl
from gpuquat._arrays import Shape
from gpuquat.gl import Array, Device, GpuArray, Shader
from gpuquat.signatures.sets import Sets

# Items that one row gathers in a pass. Short sums keep float32's rounding small, and no loop comes
# near the 65,535 iterations after which llvmpipe silently stops.
FAN = 16


class Spread(NamedTuple):
    """An operand that is broadcast: row `n` has its item `n // run[0] % run[1]`."""

    array: Array
    run: tuple[int, int]

    @classmethod
    def of(cls, array: Array, own: Shape, batch: Shape, item: Shape = ()) -> "Spread":
        """For `array`, viewed as (*own, *item), over the leading axes `batch`."""
        own = (1,) * (len(batch) - len(own)) + own
        kept = [n for n, size in enumerate(own) if size != 1] or [0]
        run = slice(kept[0], kept[-1] + 1)
        if own[run] != batch[run] and math.prod(own) != 1:  # A gap between its axes: fill it.
            filled = (*own[: run.start], *batch[run], *own[run.stop :])
            array, own = (
                np.broadcast_to(np.reshape(np.asarray(array), own + item), filled + item),
                filled,
            )
        return cls(array, (max(math.prod(batch[run.stop :]), 1), max(math.prod(own), 1)))


def weighed(sets: Sets, name: str, items: Array, weights: Array | None) -> dict[str, Spread]:
    """The members of sets that are one array, and their weights, checked."""
    members = {name: Spread(items, (1, max(math.prod(sets.batch), 1)))}
    if weights is not None:
        members["weights"] = Spread.of(weights, sets.weights_shape(weights.shape), sets.batch)
    return members


def reduce_sets(
    device: Device,
    shader: Shader,
    sets: Sets,
    state: Shape,
    members: Mapping[str, Spread],
    **per_set: GpuArray,
) -> GpuArray:
    """One `state` for each set. `per_set` is what earlier ones found, for sets along one axis."""
    inputs: dict[str, Array] = {name: spread.array for name, spread in members.items()} | per_set
    runs = {f"{name}_run": spread.run for name, spread in members.items()}
    for tracks in sets.tracks():
        count = tracks.count
        while (first := "partials" not in inputs) or count > 1:
            blocks = -(-count // FAN)
            shape = (*tracks.before, blocks, *tracks.after)
            totals = gl.empty(device, shape + state)
            layout = {"count": blocks, "stride": tracks.stride, "item_count": count}
            variant = shader.where(FAN=FAN, FIRST=first, WEIGHTED="weights" in inputs)
            gl.run(device, variant, math.prod(shape), inputs, {"totals": totals}, **layout, **runs)
            inputs, count = {"partials": totals}, blocks
    return totals.reshape(*sets.shape(()), *state)
