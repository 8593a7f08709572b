"""From a model to a glTF file that the Khronos validator accepts."""

import msgspec

from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.gltf.roundtrip import layout as roundtrip
from gpuquat.formats.gltf.roundtrip.original import Original
from gpuquat.formats.gltf.writing import fresh
from gpuquat.formats.gltf.writing.clips import NodeLayout, add_clip
from gpuquat.formats.gltf.writing.output import GltfOutput, extensions_of
from gpuquat.formats.source import Target
from gpuquat.keyframes.correctives import as_morphs
from gpuquat.rig import Model, rig_of

_VRM_EXTENSIONS = {"vrm": {"VRM", "VRMC_vrm"}, "vrma": {"VRMC_vrm_animation"}}


def write(model: Model, target: Target) -> None:
    model = as_morphs(model)
    output, layout = _fill(model, target)
    needed = _VRM_EXTENSIONS.get(target.format)
    if needed and needed.isdisjoint(extensions_of(output.top)):
        raise ValueError(
            f"{target.name}: only a model that came from a .{target.format} file can be saved as "
            "one: save a .glb"
        )
    for clip in model.clips:
        add_clip(output, model, clip, layout, target.warn)
    if model.dqs_weights.any():
        target.warn(
            'glTF has only linear blend skinning: play the saved file with method="dqs", or save '
            "USD, which records the method"
        )
    _note_up(output, model, target)
    (output.write_gltf if target.format == "gltf" else output.write_glb)(target.file)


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
