"""From a scene to a model."""

from collections.abc import Iterator

import numpy as np

from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.joints import LARGEST, JointAssembler
from gpuquat.formats.fbx_usd.materials import MaterialAssembler
from gpuquat.formats.fbx_usd.meshes import MeshAssembler, completed
from gpuquat.formats.fbx_usd.scene import ImportedScene, SceneClip
from gpuquat.formats.source import Source
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Model, RigData
from gpuquat.rig.skeleton import distinct

# In seconds. A key this close to the start or end of its clip differs from it only by rounding.
_INSTANT = 1e-6


def assemble(scene: ImportedScene, source: Source) -> Model:
    if not 0 < scene.metres < LARGEST:
        raise FormatError(f"its unit is {scene.metres:g} metres")
    budget = source.budget
    budget.spend("joints", len(scene.nodes), "the list of nodes")
    for clip in scene.clips:
        _check(clip)
    bindings = [completed(geometry) for geometry in scene.meshes]
    bound_nodes = (
        node
        for geometry, binding in zip(scene.meshes, bindings, strict=True)
        for node in (binding.nodes.tolist() if binding else [geometry.node])
    )
    joints = JointAssembler(scene, bound_nodes)
    if not joints.index:
        raise FormatError(" ".join(["it has no mesh, skeleton or motion.", *scene.warnings[:2]]))
    meshes = MeshAssembler(scene.metres, joints, MaterialAssembler(scene, source).materials, budget)
    for geometry, binding in zip(scene.meshes, bindings, strict=True):
        meshes.add(geometry, binding)
    meshes.charge_surface()

    tracks = 3 * len(joints.index) + len(meshes.morph_names)
    budget.spend("memory_bytes", 16 * tracks * len(scene.clips), "the animations")
    names = distinct(clip.name or f"clip_{n}" for n, clip in enumerate(scene.clips))
    clips = []
    for name, clip in zip(names, scene.clips, strict=True):
        channels = []
        for channel in _channels(clip, joints, meshes):
            budget.spend("objects", 1, f"the clip {name!r}")
            budget.spend("memory_bytes", 32 * len(channel.times), f"the clip {name!r}")
            channels.append(_cropped(channel, clip.end - clip.start))
        clips.append(Clip(name, clip.end - clip.start, tuple(channels)))

    weights = [
        shape_set.weights(np.nan_to_num([shape_set.shape.weight]))[0]
        for _, shape_set in meshes.shape_sets
    ]
    for warning in dict.fromkeys(scene.warnings):
        source.warn(warning)
    return Model(
        RigData(joints.skeleton, tuple(meshes.meshes), up=(0.0, 1.0, 0.0)),
        tuple(clips),
        distinct(meshes.morph_names),
        np.concatenate([np.zeros(0), *weights]),
    )


def _check(clip: SceneClip) -> None:
    if not 0 <= clip.end - clip.start <= LARGEST:
        raise FormatError(f"the clip {clip.name!r} runs from {clip.start:g} to {clip.end:g} s")
    for track in clip.tracks:
        usable = (abs(track.values) <= LARGEST).all() and np.isfinite(track.times).all()
        if not usable or (np.diff(track.times) < 0).any():
            raise FormatError(f"the clip {clip.name!r} has {track.path} keys that are not finite")
        if track.path == "rotation" and not track.values.any(axis=1).all():
            raise FormatError(f"the clip {clip.name!r} has a rotation of zero")


def _channels(clip: SceneClip, joints: JointAssembler, meshes: MeshAssembler) -> Iterator[Channel]:
    weight_tracks = {}
    for track in clip.tracks:
        if track.path == "weight":
            weight_tracks[track.target] = track
        elif joints.moves(track):
            target = joints.index[track.target]
            yield Channel(target, track.path, track.times - clip.start, joints.keys(track))
    for first, shape_set in meshes.shape_sets:
        if (keys := weight_tracks.get(shape_set.shape.weight_id)) and (
            keys.values != shape_set.shape.weight
        ).any():
            times, weights = shape_set.keys(
                keys.times - clip.start, keys.values[:, 0].astype(float)
            )
            for morph, values in enumerate(weights.T, first):
                yield Channel(morph, "weight", times, values[:, None].copy())


def _cropped(channel: Channel, duration: float) -> Channel:
    """With no key outside the clip, and only one if they are all alike."""
    times, values = channel.times, channel.values
    if channel.is_constant:
        times, values = np.zeros(1), values[:1]
    elif times[0] < 0 or times[-1] > duration:
        inside = (times > _INSTANT) & (times < duration - _INSTANT)
        ends = sample_channel(channel, edges := np.unique([0, duration]))
        times = np.concatenate([edges[:1], times[inside], edges[1:]])
        values = np.concatenate([ends[:1], values[inside], ends[1:]])
    return Channel(channel.target, channel.path, times, values)
