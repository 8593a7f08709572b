"""The lengths in glTF's JSON and its extensions, beyond those of nodes and vertices."""

import contextlib
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from gpuquat._arrays import Floats
from gpuquat.formats.gltf.dynamics_schema import JointJson, OldBoneGroup
from gpuquat.formats.gltf.writing.output import Json

_VRM_0, _SPRINGS = "extensions.VRM", "extensions.VRMC_springBone"
_EXTENDED = "extensions.VRMC_springBone_extended_collider"
# A star is every item of a list or an object. A spring's forces are lengths per second.
_LENGTHS = {
    "nodes.*.extras": "gpuquatTip",
    "cameras.*.*": "znear zfar xmag ymag",
    "extensions.KHR_lights_punctual.lights.*": "range",
    "materials.*.extensions.KHR_materials_volume": "thicknessFactor attenuationDistance",
    f"{_VRM_0}.firstPerson.firstPersonBoneOffset": "x y z",
    f"{_VRM_0}.secondaryAnimation.boneGroups.*": "hitRadius stiffiness gravityPower",
    f"{_VRM_0}.secondaryAnimation.colliderGroups.*.colliders.*": "radius",
    f"{_VRM_0}.secondaryAnimation.colliderGroups.*.colliders.*.offset": "x y z",
    "extensions.VRMC_vrm.lookAt": "offsetFromHeadBone",
    "extensions.VRMC_vrm_animation.lookAt": "offsetFromHeadBone",
    f"{_SPRINGS}.colliders.*.shape.*": "offset radius tail",
    f"{_SPRINGS}.colliders.*.{_EXTENDED}.shape.*": "offset radius tail",
    f"{_SPRINGS}.springs.*.joints.*": "hitRadius stiffness gravityPower",
}


def scale_lengths(json: Json, factor: float) -> None:
    if factor == 1:
        return
    for joint in _at(json, f"{_SPRINGS}.springs.*.joints.*"):
        joint.setdefault("stiffness", 1)  # The only one whose default is neither 0 nor infinite.
    for group in _at(json, f"{_VRM_0}.secondaryAnimation.boneGroups.*"):
        group.setdefault("stiffiness", 1)
    for path, names in _LENGTHS.items():
        for item in _at(json, path):
            _multiply(item, names, factor)
    # A toon outline is a length in one mode, and a fraction of the screen in the other.
    for toon in _at(json, "materials.*.extensions.VRMC_materials_mtoon"):
        if toon.get("outlineWidthMode") == "worldCoordinates":
            _multiply(toon, "outlineWidthFactor", factor)
    for toon in _at(json, f"{_VRM_0}.materialProperties.*.floatProperties"):
        if toon.get("_OutlineWidthMode") == 1:
            _multiply(toon, "_OutlineWidth", factor)


def rotate_gravity(json: Json, rotation: Floats) -> None:
    """A spring's gravity is in the world's axes, so it turns with a model that is reoriented."""
    if (rotation == np.eye(3)).all():
        return
    with contextlib.suppress(msgspec.ValidationError):  # Loading has warned of the damage.
        for joint in _at(json, f"{_SPRINGS}.springs.*.joints.*"):
            down = msgspec.convert(joint, JointJson, strict=False).gravity_dir
            joint["gravityDir"] = (rotation @ down).tolist()
        for group in _at(json, f"{_VRM_0}.secondaryAnimation.boneGroups.*"):
            old = msgspec.convert(group, OldBoneGroup, strict=False).gravity_dir
            turned = (rotation @ (old.x, old.y, old.z)).tolist()
            group["gravityDir"] = dict(zip("xyz", turned, strict=True))


def _at(json: Json, path: str) -> Iterator[Json]:
    found: list[Any] = [json]
    for step in path.split("."):
        found = [child for item in found for child in _children(item, step)]
    return (item for item in found if isinstance(item, dict))


def _children(item: Any, step: str) -> list[Any]:
    if isinstance(item, dict):
        return list(item.values()) if step == "*" else [item.get(step)]
    return item if isinstance(item, list) and step == "*" else []


def _multiply(item: Json, names: str, factor: float) -> None:
    for name in names.split():
        if isinstance(value := item.get(name), int | float):
            item[name] = value * factor
        elif isinstance(value, list) and all(isinstance(part, int | float) for part in value):
            item[name] = [part * factor for part in value]
