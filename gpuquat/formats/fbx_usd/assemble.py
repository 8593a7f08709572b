"""From a scene to a model."""

import io
from collections.abc import Iterator

import numpy as np
from PIL import DdsImagePlugin, Image, TgaImagePlugin, TiffImagePlugin

from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.fbx_usd.joints import LARGEST, Joints
from gpuquat.formats.fbx_usd.meshes import Meshes, completed
from gpuquat.formats.fbx_usd.scene import Picture, Scene, Take
from gpuquat.formats.images import checked_type, to_rgba
from gpuquat.formats.source import Source
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Material, Model, Rig, Texture
from gpuquat.rig.skeleton import distinct

# A key this close to an end of its take is on it, but for rounding.
_INSTANT = 1e-6


def assemble(scene: Scene, source: Source) -> Model:
    if not 0 < scene.metres < LARGEST:
        raise FormatError(f"its unit is {scene.metres:g} metres")
    budget = source.budget
    budget.spend("joints", len(scene.nodes), "the list of nodes")
    for take in scene.takes:
        _check(take)
    bindings = [completed(geometry) for geometry in scene.meshes]
    carriers = (
        node
        for geometry, binding in zip(scene.meshes, bindings, strict=True)
        for node in (binding.nodes.tolist() if binding else [geometry.node])
    )
    joints = Joints(scene, carriers)
    if not joints.index:
        raise FormatError(" ".join(["it has no mesh, skeleton or motion.", *scene.warnings[:2]]))
    meshes = Meshes(scene.metres, joints, _materials(scene, source), budget)
    for geometry, binding in zip(scene.meshes, bindings, strict=True):
        meshes.add(geometry, binding)
    meshes.charge_surface()

    tracks = 3 * len(joints.index) + len(meshes.morph_names)
    budget.spend("memory_bytes", 16 * tracks * len(scene.takes), "the animations")
    names = distinct(take.name or f"clip_{n}" for n, take in enumerate(scene.takes))
    clips = []
    for name, take in zip(names, scene.takes, strict=True):
        channels = []
        for channel in _channels(take, joints, meshes):
            budget.spend("objects", 1, f"the clip {name!r}")
            budget.spend("memory_bytes", 32 * len(channel.times), f"the clip {name!r}")
            channels.append(_cropped(channel, take.end - take.start))
        clips.append(Clip(name, take.end - take.start, tuple(channels)))

    weights = [ramp.weights(np.nan_to_num([ramp.shape.weight]))[0] for _, ramp in meshes.ramps]
    for warning in dict.fromkeys(scene.warnings):
        source.warn(warning)
    return Model(
        Rig(joints.skeleton, tuple(meshes.meshes), up=(0.0, 1.0, 0.0)),
        tuple(clips),
        distinct(meshes.morph_names),
        np.concatenate([np.zeros(0), *weights]),
    )


def _check(take: Take) -> None:
    if not 0 <= take.end - take.start <= LARGEST:
        raise FormatError(f"the clip {take.name!r} runs from {take.start:g} to {take.end:g} s")
    for track in take.tracks:
        usable = (abs(track.values) <= LARGEST).all() and np.isfinite(track.times).all()
        if not usable or (np.diff(track.times) < 0).any():
            raise FormatError(f"the clip {take.name!r} has {track.path} keys that are not finite")
        if track.path == "rotation" and not track.values.any(axis=1).all():
            raise FormatError(f"the clip {take.name!r} has a rotation of zero")


def _channels(take: Take, joints: Joints, meshes: Meshes) -> Iterator[Channel]:
    dials = {}
    for track in take.tracks:
        if track.path == "weight":
            dials[track.target] = track
        elif joints.moves(track):
            target = joints.index[track.target]
            yield Channel(target, track.path, track.times - take.start, joints.keys(track))
    for first, ramp in meshes.ramps:
        if (dial := dials.get(ramp.shape.dial)) and (dial.values != ramp.shape.weight).any():
            times, weights = ramp.keys(dial.times - take.start, dial.values[:, 0].astype(float))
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


def _materials(scene: Scene, source: Source) -> list[Material]:
    images = [_image(picture, source) for picture in scene.pictures]
    materials = []
    for look in scene.looks:
        image = None if look.picture is None else images[look.picture]
        red, green, blue, alpha = np.nan_to_num(look.color).clip(0, 1).tolist()
        texture = Texture(*image, look.wrap) if image else None
        materials.append(
            Material(
                look.name,
                (red, green, blue, alpha),
                texture,
                look.alpha_mode,
                float(np.nan_to_num(look.alpha_cutoff)),
                look.double_sided,
            )
        )
    return materials


def _image(picture: Picture, source: Source) -> tuple[bytes, str] | None:
    """The bytes and their media type. Formats that only modelling programs use become PNG."""
    where = f"the texture {picture.name[:200]!r}"
    try:
        if (image := _open_foreign(picture)) is None:
            return picture.data, checked_type(picture.data, where, source.budget)
        source.budget.spend("pixels", image.width * image.height, where)
        to_rgba(image).save(png := io.BytesIO(), "PNG", compress_level=1)
        source.budget.spend("memory_bytes", png.tell(), where)
        return png.getvalue(), "image/png"
    except LimitError:
        raise
    except Exception as error:  # Pillow's decoders raise many kinds.
        cause = error if isinstance(error, FormatError) else f"{where} cannot be decoded ({error})"
        source.warn(f"{cause}. The texture is left out")
        return None


def _open_foreign(picture: Picture) -> Image.Image | None:
    stream = io.BytesIO(picture.data)
    if picture.data.startswith((b"II*\0", b"MM\0*")):
        return TiffImagePlugin.TiffImageFile(stream)
    if picture.data.startswith(b"DDS "):
        return DdsImagePlugin.DdsImageFile(stream)
    if picture.name.lower().endswith(".tga") and picture.data[1:2] in (b"\0", b"\1"):  # No magic.
        return TgaImagePlugin.TgaImageFile(stream)
    return None
