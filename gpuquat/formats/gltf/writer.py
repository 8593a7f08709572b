"""From a model to a glTF file that the Khronos validator accepts."""

import msgspec

from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.gltf.roundtrip import layout as roundtrip
from gpuquat.formats.gltf.roundtrip.original import Original
from gpuquat.formats.gltf.writing import fresh
from gpuquat.formats.gltf.writing.clips import Layout, add_clip
from gpuquat.formats.gltf.writing.packing import Package, extensions_of
from gpuquat.formats.source import Target
from gpuquat.keyframes.correctives import as_morphs
from gpuquat.rig import Model, rig_of

_VRM_EXTENSIONS = {"vrm": {"VRM", "VRMC_vrm"}, "vrma": {"VRMC_vrm_animation"}}


def write(model: Model, target: Target) -> None:
    model = as_morphs(model)
    package, layout = _lay_out(model, target)
    needed = _VRM_EXTENSIONS.get(target.format)
    if needed and needed.isdisjoint(extensions_of(package.top)):
        raise ValueError(
            f"{target.name}: only a model that came from a .{target.format} file can be saved as "
            "one: save a .glb"
        )
    for clip in model.clips:
        add_clip(package, model, clip, layout, target.warn)
    _note_up(package, model, target)
    (package.write_gltf if target.format == "gltf" else package.write_glb)(target.file)


def _lay_out(model: Model, target: Target) -> tuple[Package, Layout]:
    if (origin := rig_of(model).origin).data:
        try:
            original = Original(origin, target.warn)
            return original.package, roundtrip.lay_out(original, model)
        except (FormatError, LimitError, msgspec.MsgspecError, RecursionError) as error:
            target.warn(
                "only the skeleton, meshes, base colours and clips are saved, without the rest of "
                f"the model's file: {error}"
            )
    return (package := Package()), fresh.lay_out(package, model)


def _note_up(package: Package, model: Model, target: Target) -> None:
    """Numbers keep their axes. The note is for us: other programs take +y to be up regardless."""
    up, notes = rig_of(model).up, package.top.setdefault("extras", {})
    if isinstance(notes, dict):
        notes.pop("gpuquatUp", None)
    if up and tuple(up) != (0, 1, 0):
        target.warn(
            "the model's up is not glTF's +y, so other programs will show it lying down: "
            "gq.reorient(model) stands it up"
        )
        if isinstance(notes, dict):
            notes["gpuquatUp"] = [float(part) for part in up]
