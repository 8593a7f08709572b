"""From a model to a glTF file that the Khronos validator accepts."""

import msgspec

from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.gltf import vrma
from gpuquat.formats.gltf.roundtrip import layout as roundtrip
from gpuquat.formats.gltf.roundtrip.original import Original
from gpuquat.formats.gltf.writing import fresh
from gpuquat.formats.gltf.writing.clips import NodeLayout, add_clip
from gpuquat.formats.gltf.writing.output import GltfOutput, extensions_of
from gpuquat.formats.source import Target
from gpuquat.keyframes.correctives import as_morphs
from gpuquat.rig import Model, channels_of, rig_of


def write(model: Model, target: Target) -> None:
    model = as_morphs(model)
    if target.format == "vrma" and not _is_vrm_animation(model):
        model = vrma.normalised(model, target.warn)
    output, layout = _fill(model, target)
    extensions = extensions_of(output.top)
    if target.format == "vrma" and vrma.EXTENSION not in extensions:
        fields = vrma.extension_of(rig_of(model), layout.joints)
        output.top["extensions"] = extensions | {vrma.EXTENSION: fields}
    if target.format == "vrm" and {"VRM", "VRMC_vrm"}.isdisjoint(extensions):
        raise ValueError(
            f"{target.name}: only a model that came from a .vrm file can be saved as one: "
            "save a .glb"
        )
    if target.format == "vrm" and model.clips:
        target.warn("VRM players ignore the clips inside a .vrm: save them as a .vrma too")
    for clip in model.clips:
        add_clip(output, model, clip, layout, target.warn)
    if model.dqs_weights.any():
        target.warn(
            'glTF has only linear blend skinning: play the saved file with method="dqs", or save '
            "USD, which records the method"
        )
    _note_up(output, model, target)
    (output.write_gltf if target.format == "gltf" else output.write_glb)(target.file)


def _is_vrm_animation(model: Model) -> bool:
    """Whether it came from one, and still stands as players expect, with no scale to trip them."""
    rig, paths = rig_of(model), {c.path for clip in model.clips for c in channels_of(clip)}
    if rig.meshes or "scale" in paths or rig.up not in (None, (0, 1, 0)):
        return False
    return vrma.EXTENSION.encode() in rig.origin.data


def _fill(model: Model, target: Target) -> tuple[GltfOutput, NodeLayout]:
    if (origin := rig_of(model).origin).data:
        try:
            original = Original(origin, target.warn)
            return original.output, roundtrip.fill(original, model)
        except (FormatError, LimitError, msgspec.MsgspecError, RecursionError) as error:
            target.warn(
                "only the skeleton, meshes, materials and clips are saved, without the rest of "
                f"the model's file: {error}"
            )
    for loss in (loss for material in model.materials for loss in material.left_out):
        target.warn(loss)
    return (output := GltfOutput()), fresh.fill(output, model)


def _note_up(output: GltfOutput, model: Model, target: Target) -> None:
    """Record an unusual up axis in `extras`. Other programs assume +y regardless."""
    up, notes = rig_of(model).up, output.top.setdefault("extras", {})
    if isinstance(notes, dict):
        notes.pop("gpuquatUp", None)
    if up and tuple(up) != (0, 1, 0):
        target.warn(
            "the model's up is not glTF's +y, so other programs will show it lying down: "
            "gq.reorient(model) stands it up"
        )
        if isinstance(notes, dict):
            notes["gpuquatUp"] = [float(part) for part in up]
