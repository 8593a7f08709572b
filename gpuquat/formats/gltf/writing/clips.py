"""From clips to glTF's animations."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.formats.gltf.writing.output import GltfOutput, Json
from gpuquat.keyframes.key_times import just_before
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of
from gpuquat.rig.mesh import Singles

# Linear segments per span of a spline. An ease from 0 to 1 then has an error below 0.001.
_SEGMENTS_PER_SPAN = 32


class NodeLayout(NamedTuple):
    """Where a model's parts are in the file."""

    joints: Sequence[int]  # each joint's node
    morphs: Mapping[int, range]  # by node, the morph weights that are its own
    # By a clip's name: the rest of its animation, such as channels that animate a material.
    extras: Mapping[str, Json]


def add_clip(
    output: GltfOutput, model: Model, clip: Clip, layout: NodeLayout, warn: Callable[[str], None]
) -> None:
    tracks = {(channel.target, channel.path): channel for channel in channels_of(clip)}
    targets: dict[tuple[int, str], Channel] = {
        (layout.joints[joint], path): channel
        for (joint, path), channel in tracks.items()
        if path != "weight"
    }
    for node, morphs in layout.morphs.items():
        channels = [tracks.get((morph, "weight")) for morph in morphs]
        if any(channels):
            targets[node, "weights"] = _merged_weights(channels, model.morph_weights[morphs])

    fields: Json = {"channels": [], "samplers": [], **layout.extras.get(clip.name, {})}
    if not fields["channels"]:
        _hold_until(clip.duration, targets, model, layout)
    start = min([0, *(channel.times[0] for channel in targets.values())])
    if start < 0:
        warn(
            f"the clip {clip.name!r} has keys before time 0, which glTF forbids, and is saved "
            f"{-start:g} s later"
        )
    for (node, path), channel in targets.items():
        values, interpolation = channel.values, channel.interpolation
        if interpolation == "CUBICSPLINE" and len(values) == 1:
            values, interpolation = values[:, 1], "LINEAR"
        width = 1 if path == "weights" else values.shape[-1]
        target = {"node": node, "path": path}
        fields["channels"].append({"sampler": len(fields["samplers"]), "target": target})
        fields["samplers"].append(
            {
                "input": output.accessor(strictly_rising(channel.times - start), bounds=True),
                "output": output.accessor(values.reshape(-1, width)),
                "interpolation": interpolation,
            }
        )
    if fields["channels"]:
        output.add("animations", **fields | {"name": clip.name})


def _hold_until(
    end: float, targets: dict[tuple[int, str], Channel], model: Model, layout: NodeLayout
) -> None:
    """An animation is as long as its last key, and must have one."""
    if not targets and layout.joints:
        still = rig_of(model).skeleton.scales[:1]
        targets[layout.joints[0], "scale"] = Channel(0, "scale", np.array([end]), still)
    if targets and max(channel.times[-1] for channel in targets.values()) < end:
        key, last = min(targets.items(), key=lambda item: len(item[1].times))
        values = np.concatenate([last.values, last.values[-1:]])
        if last.interpolation == "CUBICSPLINE":
            values[-2, 2] = values[-1, 0] = 0
        times = np.append(last.times, end)
        targets[key] = Channel(last.target, last.path, times, values, last.interpolation)


def _merged_weights(channels: list[Channel | None], rest: Floats) -> Channel:
    """glTF keys all of a mesh's weights at the same times, and in the same way."""
    first, *others = given = [channel for channel in channels if channel]
    if all(
        other.interpolation == first.interpolation and np.array_equal(other.times, first.times)
        for other in others
    ):
        is_spline = first.interpolation == "CUBICSPLINE"
        still = np.ones(first.values.shape) * np.array([[0], [1], [0]] if is_spline else 1)
        columns = [c.values if c else still * w for c, w in zip(channels, rest, strict=True)]
        return Channel(0, "weight", first.times, np.concatenate(columns, -1), first.interpolation)
    corners = np.concatenate([_breakpoints(channel) for channel in given])
    times = np.unique(corners.astype(np.float32)).astype(np.float64)
    columns = [
        sample_channel(channel, times) if channel else np.full((len(times), 1), weight)
        for channel, weight in zip(channels, rest, strict=True)
    ]
    return Channel(0, "weight", times, np.concatenate(columns, -1))


def _breakpoints(channel: Channel) -> Floats:
    """Times between which straight lines follow the channel."""
    times = channel.times
    jumps = times[1:] if channel.interpolation == "STEP" else times[1:][np.diff(times) == 0]
    before = np.maximum(just_before(jumps), times[0])
    if channel.interpolation == "CUBICSPLINE":
        spans = np.linspace(times[:-1], times[1:], _SEGMENTS_PER_SPAN, endpoint=False)
        times = np.append(spans, times[-1])
    return np.concatenate([times, before])


def strictly_rising(times: Floats) -> Singles:
    """glTF forbids equal key times. The last such key stays, and the others move just before it."""
    indices = np.arange(len(times))
    bits = abs(times).astype(np.float32).view(np.int32) - indices
    bits = np.minimum.accumulate(bits[::-1])[::-1].clip(min=0) + indices
    return np.asarray(bits.astype(np.int32).view(np.float32))
