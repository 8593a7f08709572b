"""Layers, checked and spelled out for every instance, as both back ends sample them."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuquat._arrays import Floats, Ints, broadcast, flag, floats, one_of
from gpuquat._errors import LimitError
from gpuquat.rig import Clips, Layer, Model, rig_of

# Each layer is a few key searches, and llvmpipe stops a shader after 65,535 iterations in all.
MAX_LAYERS = 128


@dataclass(frozen=True)
class Playhead:
    clips: Ints  # (N,); one past the last clip is the rest pose
    times: Floats  # (N,), already looped
    weights: Floats  # (N,)
    mask: Floats  # (J + M,): joints, then morph weights


@dataclass(frozen=True)
class Schedule:
    """The layers to average; then those to add, each with the pose that it is measured from."""

    count: int
    blended: list[Playhead]
    added: list[tuple[Playhead, Playhead]]
    answerable: Any  # (N,) bool


def schedule(model: Model, layers: Iterable[Layer]) -> Schedule:
    layers = [layers] if isinstance(layers, Layer) else list(layers)
    if len(layers) > MAX_LAYERS:
        raise LimitError(f"a blend can have {MAX_LAYERS} layers, got {len(layers)}")
    fields: dict[str, Any] = {}
    for n, layer in enumerate(layers):
        if not isinstance(layer, Layer):
            raise TypeError(f"layers[{n}] must be a gpuquat.Layer, got {type(layer).__name__}")
        prefix = f"layers[{n}]." if len(layers) > 1 else ""
        fields[f"{prefix}clip"] = clip_indices(model, layer.clip)
        fields[f"{prefix}time"] = floats(layer.time, f"{prefix}time")
        fields[f"{prefix}weight"] = _not_negative(layer.weight, f"{prefix}weight")
    for name, array in fields.items():
        if array.ndim > 1:
            raise ValueError(f"{name} must be one value or of shape (N,), got {array.shape}")
    (count,) = broadcast({name: np.atleast_1d(a).shape for name, a in fields.items()}) or (1,)
    spelled = [np.broadcast_to(array, count) for array in fields.values()]
    answerable = np.isfinite(spelled).all(axis=0) if layers else np.ones(count, bool)

    blended, added = [], []
    for layer, clips, times, weights in zip(
        layers, *(spelled[n::3] for n in range(3)), strict=True
    ):
        times, weights = np.where(answerable, (times, weights), 0)
        if flag("loop", layer.loop):
            times = split_loops(model, clips, times)[1]
        playhead = Playhead(clips, times, weights, _mask(model, layer.mask))
        one_of("additive", layer.additive, (True, False, "rest"))
        if layer.additive:
            origin = np.full(count, len(model.clips)) if layer.additive == "rest" else clips
            added.append((playhead, dataclasses.replace(playhead, clips=origin, times=0 * times)))
        else:
            blended.append(playhead)
    return Schedule(count, blended, added, answerable)


def clip_indices(model: Model, clips: Clips) -> Ints:
    def index(clip: Any) -> int:
        return len(model.clips) if clip is None else model.clip_index(clip)

    if hasattr(clips, "__array__"):
        array = np.asarray(clips)
        if array.dtype.kind in "iu":
            for extreme in (array.min(), array.max()) if array.size else ():
                index(extreme)
            return array.astype(np.int64)
        clips = array.tolist()
    return np.array(
        [*map(index, clips)] if isinstance(clips, list | tuple | range) else index(clips), np.int64
    )


def split_loops(model: Model, clips: Ints, times: Floats) -> tuple[Floats, Floats]:
    """How many whole times each clip has played, and the time into the next."""
    durations = np.array([*(clip.duration for clip in model.clips), 0])[clips]
    with np.errstate(invalid="ignore"):
        loops, rest = np.divmod(times, np.where(durations > 0, durations, 1))
    return np.where(durations > 0, loops, 0), rest


def _not_negative(values: object, name: str) -> Floats:
    array = floats(values, name)
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative, got {np.nanmin(array)}")
    return array


def _mask(model: Model, mask: Any) -> Floats:
    joint_count = len(model.joint_names)
    if mask is None:
        return np.ones(joint_count + len(model.morph_names))
    if isinstance(mask, str):
        mask = [mask]
    if isinstance(mask, list | tuple | set) and all(isinstance(name, str) for name in mask):
        mask = model.mask(*mask)
    values = _not_negative(mask, "mask")
    if values.shape != (joint_count,) or not np.isfinite(values).all():
        raise ValueError(
            f"mask must be joint names, or {joint_count} finite numbers, one a joint; "
            f"got shape {values.shape}"
        )
    carriers = rig_of(model).morph_joints  # Short of any last weights that no mesh uses.
    carriers = np.pad(carriers, (0, len(model.morph_names) - len(carriers)))
    return np.concatenate([values, values[carriers]])
