"""Any humanoid's clips in the form of a VRM animation.

That is a skeleton of VRM's bones which rests in a T-pose, with +y up and facing +z. Its keys are
the bones' rotations and the hips' translation, since players take nothing else.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import IDENTITY
from gpuquat.formats.gltf.writing.output import Json
from gpuquat.humanoid.bone_map import SIDES, BoneMap, humanoid_parents
from gpuquat.humanoid.floor import is_on_the_floor
from gpuquat.humanoid.names import from_table, vrm_bones
from gpuquat.humanoid.recognition import recognise
from gpuquat.humanoid.reference_pose import find_reference_pose
from gpuquat.humanoid.upright import body_axes, world_axes
from gpuquat.keyframes.curves import as_linear, rotation_keys
from gpuquat.keyframes.key_times import frame_times
from gpuquat.keyframes.tracks import tracks_of, transforms_at
from gpuquat.kinematics.root_joint import moving_joints
from gpuquat.kinematics.spaces import rotations_of, shortest_arc
from gpuquat.kinematics.up_axis import UP, up_of
from gpuquat.rig import Channel, Clip, Model, RigData, Skeleton, channels_of, rig_of

EXTENSION = "VRMC_vrm_animation"
_PRESETS = {
    *("happy", "angry", "sad", "relaxed", "surprised", "neutral", "aa", "ih", "ou", "ee", "oh"),
    *("blink", "blinkLeft", "blinkRight"),
}
# The format requires these, which a capture may lack. Each is given with the bone that it goes on.
_REQUIRED = {"spine": ["hips"], "head": ["neck", "upperChest", "chest", "spine"]}
_REQUIRED |= {f"{s}Hand": [f"{s}LowerArm"] for s in SIDES}
_REQUIRED |= {f"{s}Foot": [f"{s}LowerLeg"] for s in SIDES}
# In metres. A figure whose legs are not within a factor of four of this is in another unit.
_LEG = 0.8


def t_posed_figure(model: Model, name: str) -> Model:
    """A skeleton with a humanoid table and the model's proportions, to retarget its clips onto."""
    if not (found := recognise(model)).is_whole or "hips" not in found.bone_map:
        raise ValueError(
            f"{name}: a VRM animation needs a humanoid, and no arms and legs were found in this "
            "model: save a .glb"
        )
    pose, names = find_reference_pose(model, found.bone_map), dict[int, str]()
    for role, bones in vrm_bones().items():
        chain = found.bone_map.get(role, [])
        picks = np.linspace(0, len(chain) - 1, min(len(chain), len(bones))).round().astype(int)
        names |= {chain[pick]: bone for pick, bone in zip(picks, bones, strict=False)}
    bone_map = from_table((bone, joint) for joint, bone in names.items())
    parents = humanoid_parents(bone_map)
    points = _straightened(bone_map, pose.points)
    if not is_on_the_floor(lowest := points[list(parents), 1].min(), pose.leg_length):
        points = points - UP * lowest
    if pose.leg_length and not _LEG / 4 < pose.leg_length < _LEG * 4:
        points = points * _LEG / pose.leg_length
    return Model(_rig(names, parents, points), (), (), np.zeros(0))


def _straightened(bone_map: BoneMap, points: Floats) -> Floats:
    """A reference pose with its arms and fingers straight out, and its legs straight down."""
    aims: dict[int, Floats] = {}
    for role, chain in bone_map.items():
        side, _, part = role.rpartition(" ")
        if part in ("forearm", "hand", "index", "middle", "ring", "pinky"):
            outwards = np.array([1.0 if side == SIDES[0] else -1.0, 0, 0])
            aims |= dict.fromkeys(chain if part in ("forearm", "hand") else chain[1:], outwards)
        elif part in ("shin", "foot"):
            aims[chain[0]] = -UP
    result, swings = points.copy(), dict[int | None, ArrayLike]()
    for joint, parent in humanoid_parents(bone_map).items():
        swing = swings.get(parent, IDENTITY)
        if parent is not None:
            bone = points[joint] - points[parent]
            if joint in aims:
                swing = shortest_arc(bone, aims[joint])
            result[joint] = result[parent] + reference.rotate(swing, bone)
        swings[joint] = IDENTITY if joint in aims and aims[joint][1] else swing  # Feet stay flat.
    return result


def _rig(names: dict[int, str], parents: dict[int, int | None], points: Floats) -> RigData:
    """Bones with the world's axes, in the order of `parents`, and then any that were missing."""
    bones: dict[str, tuple[str | None, Floats]] = {
        names[j]: (None, points[j]) if up is None else (names[up], points[j] - points[up])
        for j, up in parents.items()
    }
    for bone, holders in _REQUIRED.items():
        if bone not in bones and (holder := next((h for h in holders if h in bones), None)):
            if bone == "spine":  # All but the legs go under it.
                bones = {
                    b: ("spine" if up == "hips" and "Leg" not in b else up, offset)
                    for b, (up, offset) in bones.items()
                }
            bones[bone] = holder, np.zeros(3)
    order = [*dict.fromkeys(["hips", "spine", *bones])]
    above = np.array([-1, *(order.index(bones[bone][0] or "") for bone in order[1:])])
    skeleton = Skeleton.of_bones(order, above, np.array([bones[bone][1] for bone in order]))
    return RigData(skeleton, humanoid=tuple((bone, n) for n, bone in enumerate(order)))


def normalised(model: Model, warn: Callable[[str], None]) -> Model:
    """The VRM animation of a model that has a humanoid table, and so rests in a T-pose."""
    rig = rig_of(model)
    names = {joint: bone for bone, joint in rig.humanoid if not bone.endswith("Eye")}
    bone_map = from_table((bone, joint) for joint, bone in names.items())
    parents, rest = humanoid_parents(bone_map), rig.skeleton.rest_transforms
    if "hips" not in bone_map:
        raise ValueError("a VRM animation needs hips, which the model's humanoid table lacks")
    axes = world_axes(up_of(model), body_axes(bone_map, rest[:, :3, 3]))
    result = _rig(names, parents, rest[:, :3, 3] @ axes)
    bones, first = dict(result.humanoid), len(result.skeleton)
    controls = {joint: first + n for n, (_, joint) in enumerate(rig.controls)}

    def converted(clip: Clip) -> Clip:
        times = frame_times(clip)
        world = transforms_at(model, tracks_of(clip), times)
        deltas = {j: rotations_of(world[:, j]) @ rotations_of(rest[j]).T for j in parents}
        channels = [Channel(0, "translation", times, world[:, bone_map["hips"][0], :3, 3] @ axes)]
        for joint, parent in parents.items():
            local = deltas[joint] if parent is None else deltas[parent].mT @ deltas[joint]
            keys = rotation_keys(axes.T @ local @ axes, np.ones(3))
            kept = np.s_[:1] if np.allclose(keys, keys[0], 0, 1e-7) else np.s_[:]
            channels.append(Channel(bones[names[joint]], "rotation", times[kept], keys[kept]))
        for name, joint in rig.controls:
            if keyed := tracks_of(clip).get(
                (joint, "rotation" if name == "lookAt" else "translation")
            ):
                channels.append(dataclasses.replace(as_linear(keyed), target=controls[joint]))
        return Clip(clip.name, clip.duration, tuple(channels))

    _warn_of_losses(model, [*parents], warn)
    skeleton = Skeleton.of_bones(
        [*result.skeleton.names, *(name for name, _ in rig.controls)],
        np.append(result.skeleton.parents, np.full(len(controls), -1)),
        np.vstack([result.skeleton.translations, rig.skeleton.translations[[*controls]]]),
    )
    table = tuple((name, controls[joint]) for name, joint in rig.controls)
    result = dataclasses.replace(result, skeleton=skeleton, controls=table)
    return Model(result, tuple(map(converted, model.clips)), (), np.zeros(0))


def _warn_of_losses(model: Model, bones: list[int], warn: Callable[[str], None]) -> None:
    rig, lost = rig_of(model), set[str]()
    above = {joint for bone in bones for joint in rig.skeleton.ancestors(bone)}
    controls = {joint for _, joint in rig.controls}
    saved = {
        "rotation": {*bones, *above},
        "translation": {bones[0], *rig.skeleton.ancestors(bones[0])},
    }
    for clip in model.clips:
        for path in "translation", "rotation", "scale":
            moving = np.flatnonzero(moving_joints(model, tracks_of(clip), path)).tolist()
            if joints := set(moving) - saved.get(path, set()) - controls:
                lost.add(f"the {path} of {rig.skeleton.names[min(joints)]!r}")
        if any(c.path == "weight" and not c.is_constant for c in channels_of(clip)):
            lost.add("morph weights")
    if lost:
        warn(
            "a VRM animation holds only the rotations of a humanoid's bones and the travel of its "
            f"hips, so other motion is left out, such as {' and '.join(sorted(lost)[:3])}"
        )


def extension_of(rig: RigData, nodes: Sequence[int]) -> Json:
    """`nodes` has the node of each joint."""
    fields: Json = {
        "specVersion": "1.0",
        "humanoid": {"humanBones": {bone: {"node": nodes[joint]} for bone, joint in rig.humanoid}},
    }
    for name, joint in rig.controls:
        if name == "lookAt":
            fields[name] = {"node": nodes[joint]}
        else:
            kind = "preset" if name in _PRESETS else "custom"
            fields.setdefault("expressions", {}).setdefault(kind, {})[name] = {"node": nodes[joint]}
    return fields
