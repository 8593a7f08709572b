"""Checking layers, and putting them in the form that both back ends sample."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from gpuquat._arrays import Floats, Ints, broadcast, flag, floats, one_of
from gpuquat._errors import LimitError
from gpuquat.rig import Clips, Layer, Model, rig_of

# Each layer is a few key searches, and a shader's loops are limited: see `gl.traits`.
MAX_LAYERS = 128
_NUMBERS = float, int
# Numbers below this are finite, and stay so in float32.
_MAX_SCALAR = 1e18
_NONE = np.zeros(0, np.int64)


class Playhead(NamedTuple):
    """A checked layer. Clips, times and weights are scalars, or of shape (1,) or (N,)."""

    clips: int | Ints  # One past the last clip is the rest pose.
    times: float | Floats  # Finite, and already looped.
    weights: float | Floats
    mask: Floats | None  # (J + M,): joints, then morph weights


@dataclass(slots=True)
class Schedule:
    """The layers to average, and the additive layers, each paired with its reference pose."""

    count: int
    blended: list[Playhead]
    added: list[tuple[Playhead, Playhead]]
    invalid: Ints  # The instances with a time or a weight that is not finite.
    is_scalar: bool  # Whether there is one instance, given by finite Python numbers.


def schedule(model: Model, layers: Iterable[Layer]) -> Schedule:
    layers = [layers] if isinstance(layers, Layer) else list(layers)
    if len(layers) > MAX_LAYERS:
        raise LimitError(f"a blend can have {MAX_LAYERS} layers, got {len(layers)}")
    heads: list[Playhead] = []
    is_scalar = bool(layers)
    for n, layer in enumerate(layers):
        if not isinstance(layer, Layer):
            raise TypeError(f"layers[{n}] must be a gpuquat.Layer, got {type(layer).__name__}")
        clips, time, weight = clip_indices(model, layer.clip), layer.time, layer.weight
        if (
            isinstance(clips, int)
            and isinstance(time, _NUMBERS)
            and isinstance(weight, _NUMBERS)
            and abs(time) < _MAX_SCALAR
            and 0 <= weight < _MAX_SCALAR
        ):
            heads.append(Playhead(clips, float(time), float(weight), None))
        else:
            prefix, is_scalar = _prefix(n, len(layers)), False
            arrays = floats(time, f"{prefix}time"), _not_negative(weight, f"{prefix}weight")
            heads.append(Playhead(clips, *arrays, None))
    count, invalid = (1, _NONE) if is_scalar else _broadcast_playheads(heads)

    blended, added = [], []
    for layer, (clips, times, weights, _) in zip(layers, heads, strict=True):
        if layer.loop is not False and flag("loop", layer.loop):
            times = split_loops(model, clips, times)[1]
        mask = None if layer.mask is None else _mask(model, layer.mask)
        playhead = Playhead(clips, times, weights, mask)
        if layer.additive is False:
            blended.append(playhead)
        else:
            one_of("additive", layer.additive, (True, False, "rest"))
            reference = len(model.clips) if layer.additive == "rest" else clips
            added.append((playhead, Playhead(reference, 0.0, weights, mask)))
    return Schedule(count, blended, added, invalid, is_scalar)


def _prefix(n: int, layers: int) -> str:
    return f"layers[{n}]." if layers > 1 else ""


def _broadcast_playheads(heads: list[Playhead]) -> tuple[int, Ints]:
    """Count the instances, and put 0 for the times and weights of the invalid ones."""
    fields = dict(_named(heads))
    for name, array in fields.items():
        if array.ndim > 1:
            raise ValueError(f"{name} must be one value or of shape (N,), got {array.shape}")
    (count,) = broadcast({name: array.shape or (1,) for name, array in fields.items()}) or (1,)
    valid = np.ones(count, bool)
    for array in fields.values():
        valid &= np.isfinite(array)
    if not valid.all() or not count:
        for n, (clips, times, weights, _) in enumerate(heads):
            times, weights = np.where(valid, times, 0.0), np.where(valid, weights, 0.0)
            heads[n] = Playhead(clips, times, weights, None)
    return count, np.flatnonzero(~valid)


def _named(heads: list[Playhead]) -> Iterator[tuple[str, Floats]]:
    for n, head in enumerate(heads):
        for name, values in zip(("clip", "time", "weight"), head, strict=False):
            yield _prefix(n, len(heads)) + name, np.asarray(values)


def clip_indices(model: Model, clips: Clips) -> int | Ints:
    def index(clip: str | int | None) -> int:
        return len(model.clips) if clip is None else model.clip_index(clip)

    if type(clips) is int and 0 <= clips < len(model.clips):
        return clips
    if hasattr(clips, "__array__"):
        array = np.asarray(clips)
        if array.dtype.kind in "iu":
            for extreme in (array.min(), array.max()) if array.size else ():
                index(extreme)
            return array.astype(np.int64)
        clips = array.tolist()
    if isinstance(clips, list | tuple | range):
        return np.array([*map(index, clips)], np.int64)
    return index(cast(str, clips))


def split_loops(
    model: Model, clips: int | Ints, times: float | Floats
) -> tuple[float | Floats, float | Floats]:
    """How many whole times each clip has played, and the time into the next."""
    if isinstance(clips, int) and isinstance(times, float):
        duration = model.clips[clips].duration if clips < len(model.clips) else 0
        return divmod(times, duration) if duration > 0 else (0.0, times % 1)
    durations = np.array([*(clip.duration for clip in model.clips), 0])[clips]
    with np.errstate(invalid="ignore"):
        loops, rest = np.divmod(times, np.where(durations > 0, durations, 1))
    return np.where(durations > 0, loops, 0), rest


def _not_negative(values: object, name: str) -> Floats:
    array = floats(values, name)
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative, got {np.nanmin(array)}")
    return array


def _mask(model: Model, mask: object) -> Floats:
    joint_count = len(model.joint_names)
    if isinstance(mask, str):
        mask = [mask]
    if isinstance(mask, list | tuple | set) and all(isinstance(name, str) for name in mask):
        mask = model.mask(*mask)
    values = _not_negative(mask, "mask")
    if values.shape != (joint_count,) or not np.isfinite(values).all():
        raise ValueError(
            f"mask must be joint names, or {joint_count} finite numbers, one per joint; "
            f"got shape {values.shape}"
        )
    mesh_joints = rig_of(model).morph_joints  # Omits trailing morphs that no mesh uses.
    mesh_joints = np.pad(mesh_joints, (0, len(model.morph_names) - len(mesh_joints)))
    return np.concatenate([values, values[mesh_joints]])
