"""From glTF's animations to clips."""

import functools
from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Numbers
from gpuquat._errors import FormatError
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.container import pick
from gpuquat.formats.gltf.document import Document
from gpuquat.rig import Channel, Clip
from gpuquat.rig.clip import Interpolation, Path
from gpuquat.rig.skeleton import distinct

_JOINT_PATHS: dict[str, tuple[Path, str]] = {
    "translation": ("translation", "VEC3"),
    "rotation": ("rotation", "VEC4"),
    "scale": ("scale", "VEC3"),
}
_MAX_WARNINGS = 5


def read_clips(
    document: Document, joints: Mapping[int, int], morphs: Mapping[int, range]
) -> tuple[Clip, ...]:
    """`joints` and `morphs` map node indices to the model's joints and morph weights."""
    animations = document.gltf.animations
    tracks = 3 * len(joints) + sum(map(len, morphs.values()))
    document.budget.spend("memory_bytes", 16 * tracks * len(animations), "the animations")
    names = distinct(animation.name or f"clip_{n}" for n, animation in enumerate(animations))
    clips = []
    unsupported: dict[str, str] = {}
    for number, animation in enumerate(animations):
        channels: list[Channel] = []
        duration = 0.0
        for n, channel in enumerate(animation.channels):
            sampler = pick(
                animation.samplers,
                channel.sampler,
                "samplers",
                f"animations[{number}].channels[{n}]",
            )
            where = f"animations[{number}].samplers[{channel.sampler}]"
            read_times = functools.partial(_times, document, sampler.input, where)
            times = document.once(("times", sampler.input), read_times)
            duration = max(duration, float(times[-1]))
            if _is_unsupported(channel.target):
                what = channel.target.pointer or channel.target.path
                unsupported.setdefault(what[:60], f"animations[{number}].channels[{n}]")
            elif channel.target.node is not None:
                channels += _channels(
                    document, channel.target, sampler, times, joints, morphs, where
                )
        clips.append(Clip(names[number], duration, tuple(channels)))
    for what, where in list(unsupported.items())[:_MAX_WARNINGS]:
        document.warn(f"{where} animates {what!r}, which gpuquat does not play")
    return tuple(clips)


def _is_unsupported(target: schema.ChannelTarget) -> bool:
    """Whether it may be meant to move something, unlike a pointer to a material or a light."""
    if target.path == "pointer":
        return target.pointer.startswith(("/nodes/", "/meshes/"))
    return target.path not in schema.NODE_PATHS


def _channels(
    document: Document,
    target: schema.ChannelTarget,
    sampler: schema.AnimationSampler,
    times: Floats,
    joints: Mapping[int, int],
    morphs: Mapping[int, range],
    where: str,
) -> Iterator[Channel]:
    assert target.node is not None
    interpolation = cast(Interpolation, sampler.interpolation)
    if target.path in _JOINT_PATHS and target.node in joints:
        path, kind = _JOINT_PATHS[target.path]
        values = _values(document, sampler, kind, len(times), schema.WIDTHS[kind], where)
        if path == "rotation":
            values = _rotations(values, where)
        yield Channel(joints[target.node], path, times, values, interpolation)
    elif target.path == "weights" and (own := morphs.get(target.node)):
        values = _values(document, sampler, "SCALAR", len(times), len(own), where)
        for n, morph in enumerate(own):
            yield Channel(morph, "weight", times, values[..., n : n + 1], interpolation)


def _times(document: Document, accessor: int, where: str) -> Floats:
    times = document.floats(accessor, ["SCALAR"], f"{where}.input")[:, 0].astype(np.float64)
    if len(times) == 0:
        raise FormatError(f"{where} has no keys")
    if (falls := np.diff(times) < 0).any():
        key = falls.argmax() + 1
        raise FormatError(
            f"{where} has key times that fall: "
            f"key {key} is at {times[key]:g}, after {times[key - 1]:g}"
        )
    return times


def _values(
    document: Document,
    sampler: schema.AnimationSampler,
    kind: str,
    keys: int,
    width: int,
    where: str,
) -> NDArray[np.float32]:
    values = document.floats(sampler.output, [kind], f"{where}.output")
    shape = (keys, 3, width) if sampler.interpolation == "CUBICSPLINE" else (keys, width)
    if (needed := int(np.prod(shape)) // values.shape[1]) != len(values):
        raise FormatError(
            f"{where} needs {needed} values for its {keys} keys, but has {len(values)}"
        )
    # Channels may share an accessor here, but each is uploaded separately.
    document.budget.spend("memory_bytes", 32 * len(values), where)
    document.budget.spend("objects", width if kind == "SCALAR" else 1, where)
    return values.reshape(shape)


def _rotations(values: NDArray[np.float32], where: str) -> Numbers:
    """Keys of unit length. A spline's stay as they are, to fit their tangents."""
    keys = (values[:, 1] if values.ndim == 3 else values).astype(np.float64)
    lengths = np.sqrt(np.einsum("ij,ij->i", keys, keys))
    if not lengths.all():
        raise FormatError(f"{where} has a rotation of zero at key {lengths.argmin()}")
    return values if values.ndim == 3 else keys / lengths[:, None]
