"""The humanoid table of a VRM (0.x or 1.0) or of a VRM animation, and the latter's controls."""

import re
from collections.abc import Callable
from typing import Any

import msgspec

from gpuquat.formats.gltf import schema

# VRM 1.0 renamed the thumb's bones, and gave one of the old names to another bone.
_OLD_THUMB = {"ThumbProximal": "ThumbMetacarpal", "ThumbIntermediate": "ThumbProximal"}


class _HumanBone(schema.Record):
    node: int | None = None
    bone: str = ""


class _HumanoidTable(schema.Record):
    human_bones: list[_HumanBone] | dict[str, _HumanBone | None] = msgspec.field(
        default_factory=list
    )


class _VrmExtension(schema.Record):
    humanoid: _HumanoidTable | None = None


class _Expressions(schema.Record):
    preset: dict[str, _HumanBone] = msgspec.field(default_factory=dict)
    custom: dict[str, _HumanBone] = msgspec.field(default_factory=dict)


class _Controls(schema.Record):
    expressions: _Expressions | None = None
    look_at: _HumanBone | None = None


def read_controls(gltf: schema.Gltf, warn: Callable[[str], None]) -> dict[str, int]:
    """The nodes whose keys a VRM animation plays as expressions, by name, and as "lookAt"."""
    found = gltf.extensions.get("VRMC_vrm_animation") if isinstance(gltf.extensions, dict) else None
    try:
        controls = msgspec.convert(found or {}, _Controls, strict=False)
    except msgspec.ValidationError as error:
        warn(f"the expressions or gaze of VRMC_vrm_animation are damaged: {str(error)[:200]}")
        return {}
    expressions = controls.expressions or _Expressions()
    named = expressions.preset | expressions.custom | {"lookAt": controls.look_at or _HumanBone()}
    return {
        name: control.node
        for name, control in named.items()
        if control.node is not None and 0 <= control.node < len(gltf.nodes)
    }


def read_humanoid(gltf: schema.Gltf, warn: Callable[[str], None]) -> dict[str, int]:
    """Node indices by the bone names of VRM 1.0. A damaged table is ignored, with a warning."""
    extensions: dict[str, Any] = gltf.extensions if isinstance(gltf.extensions, dict) else {}
    which = next((e for e in ("VRMC_vrm", "VRMC_vrm_animation", "VRM") if e in extensions), None)
    if which is None:
        return {}
    try:
        table = (
            msgspec.convert(extensions[which], _VrmExtension, strict=False).humanoid
            or _HumanoidTable()
        )
    except msgspec.ValidationError as error:
        warn(f"the humanoid table of {which} is damaged, and is not used: {error}")
        return {}
    bones = table.human_bones
    entries = bones.items() if isinstance(bones, dict) else [(bone.bone, bone) for bone in bones]
    # Unity's exporters list the bones that a figure lacks too, with a node of -1.
    nodes = {key: b.node for key, b in entries if key and b and b.node is not None and b.node >= 0}
    if stray := [key[:40] for key, node in nodes.items() if node >= len(gltf.nodes)]:
        warn(f"the humanoid table of {which} has no node for {', '.join(stray[:8])}")
    # Some files of 1.0 still have the old names.
    is_old = which == "VRM" or any(key.endswith("ThumbIntermediate") for key in nodes)
    return {
        _renamed(key) if is_old else key: node
        for key, node in nodes.items()
        if node < len(gltf.nodes)
    }


def _renamed(bone: str) -> str:
    return re.sub("|".join(_OLD_THUMB), lambda match: _OLD_THUMB[match[0]], bone)
