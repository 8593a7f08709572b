"""Writing a model back into the structure of the glTF file that it came from.

Nodes, meshes, materials, textures, images and the like keep their indices, and unknown JSON is
copied unchanged, so the references in VRM and other extensions stay valid. Only binary data is
rewritten.
"""

import functools
from collections.abc import Mapping

import msgspec
import numpy as np

from gpuquat._errors import FormatError
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.animations import read_clips
from gpuquat.formats.gltf.roundtrip.images import embed_images
from gpuquat.formats.gltf.roundtrip.meshes import fill_empty_meshes, fit_meshes
from gpuquat.formats.gltf.roundtrip.nodes import fit_nodes
from gpuquat.formats.gltf.roundtrip.original import Original
from gpuquat.formats.gltf.writing.clips import NodeLayout, strictly_rising
from gpuquat.formats.gltf.writing.output import Json, extensions_of, objects_in
from gpuquat.rig import Clip, Model, channels_of, rig_of
from gpuquat.rig.skeleton import distinct

# Extensions that describe binary data in ways of their own, which rewriting it would break.
_BUFFER_EXTENSIONS = (
    "CESIUM_primitive_outline",
    "EXT_feature_metadata",
    "EXT_mesh_manifold",
    "EXT_mesh_primitive_edge_visibility",
    "EXT_mesh_primitive_restart",
    "EXT_structural_metadata",
)


def fill(original: Original, model: Model) -> NodeLayout:
    """Raises `FormatError` if the model no longer fits, or the file is damaged where it matters."""
    _copy_extensions(original)
    embed_images(original)
    fit_nodes(original, rig_of(model).skeleton)
    morphs = fit_meshes(original, model)
    fill_empty_meshes(original)
    return NodeLayout(list(original.nodes.joints), morphs, _unplayed(original, model, morphs))


def _copy_extensions(original: Original) -> None:
    output, lost = original.output, set()
    for item in objects_in([output.top, *output.lists.values()]):
        extensions = extensions_of(item)
        for name in [name for name in extensions if name in _BUFFER_EXTENSIONS]:
            lost.add(name)
            del extensions[name]
        if isinstance(copies := extensions.get("EXT_mesh_gpu_instancing"), dict):
            accessors = msgspec.convert(copies.get("attributes"), dict[str, int], strict=False)
            copies["attributes"] = {
                name: original.copy_accessor(
                    index, "instancing", original.scale if name == "TRANSLATION" else 1
                )
                for name, index in accessors.items()
            }
    for item in objects_in(extensions_of(output.top)):  # Audio and shaders use buffer views.
        if isinstance(view := item.get("bufferView"), int):
            item["bufferView"] = output.view(bytes(original.document.view(view, "an extension")))
    if lost:
        original.warn(f"{', '.join(sorted(lost))} cannot be carried over, and is left out")


def _unplayed(original: Original, model: Model, morphs: Mapping[int, range]) -> dict[str, Json]:
    """The extras and unplayed channels of each animation whose clip has not been edited."""
    animations, joints = original.gltf.animations, original.nodes.joints
    names = distinct(animation.name or f"clip_{n}" for n, animation in enumerate(animations))

    def is_unplayed(target: schema.ChannelTarget) -> bool:
        if target.node is None:
            return bool(target.pointer)
        if target.path == "weights":
            mesh = original.gltf.nodes[target.node].mesh
            is_morphed = mesh is not None and original.output.lists["meshes"][mesh].get("weights")
            return bool(is_morphed) and target.node not in morphs
        return target.path in schema.NODE_PATHS and target.node not in joints

    original_clips = functools.cache(lambda: read_clips(original.document, joints, morphs))
    extras: dict[str, Json] = {}
    for number, (name, animation) in enumerate(zip(names, animations, strict=True)):
        notes = {"extras": original.animations[number].get("extras")}
        extras.setdefault(name, notes)
        if unplayed := [c for c in animation.channels if is_unplayed(c.target)]:
            was = original_clips()[number]
            same = [clip.name for clip in model.clips if _is_same(clip, was)]
            if name in same:
                same = [name]
            elif any(clip.name == name for clip in model.clips):
                original.warn(
                    f"the clip {name!r} has changed, so its {len(unplayed)} channels for "
                    "materials, lights or other scenes are left out"
                )
            for new_name in [new for new in same if new == name or new not in names]:
                extras[new_name] = notes | _copy_channels(original, animation, unplayed)
    return extras


def _is_same(a: Clip, b: Clip) -> bool:
    first, second = channels_of(a), channels_of(b)
    return (a.duration, len(first)) == (b.duration, len(second)) and all(
        (x.target, x.path) == (y.target, y.path)
        and np.array_equal(x.times, y.times)
        and np.array_equal(x.values, y.values)
        for x, y in zip(first, second, strict=True)
    )


def _copy_channels(
    original: Original, animation: schema.GltfAnimation, channels: list[schema.GltfChannel]
) -> Json:
    fields: Json = {"channels": [], "samplers": []}
    for number, channel in enumerate(channels):
        sampler = animation.samplers[channel.sampler]
        times = original.document.floats(sampler.input, ["SCALAR"], "an animation")[:, 0]
        if times[0] < 0:
            raise FormatError("an animation that is not played has keys before time 0")
        rising = strictly_rising(times.astype(np.float64))
        target = channel.target
        plain = target if target.node is None else schema.ChannelTarget(target.path, target.node)
        fields["channels"].append({"sampler": number, "target": msgspec.to_builtins(plain)})
        fields["samplers"].append(
            {
                "input": original.output.accessor(rising, bounds=True),
                "output": original.copy_accessor(sampler.output, "an animation"),
                "interpolation": sampler.interpolation,
            }
        )
    return fields
