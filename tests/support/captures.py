"""A made-up person's motion, and BVH files of any motion as different tools would write it."""

import dataclasses
import functools
import re

import numpy as np
from scipy.spatial.transform import Rotation

import gpuquat as gq
from gpuquat.rig import rig_of, with_rig
from tests.support import rx
from tests.support.rigs import all_keys, worlds

FPS = 60
_TRUNK = {
    "Hips": (None, 0, 95, 0),
    "Spine": ("Hips", 0, 10, 0),
    "Spine1": ("Spine", 0, 17, 0),
    "Neck": ("Spine1", 0, 26, 0),
    "Head": ("Neck", 0, 10, 0),
}
_LEFT = {
    "Shoulder": ("Spine1", 4, 20, 0),
    "Arm": ("Shoulder", 14, 0, 0),
    "ForeArm": ("Arm", 28, 0, 0),
    "Hand": ("ForeArm", 25, 0, 0),
    "UpLeg": ("Hips", 9, -3, 0),
    "Leg": ("UpLeg", 0, -43, 0),
    "Foot": ("Leg", 0, -42, 0),
    "ToeBase": ("Foot", 0, -7, 14),
}


def person():
    """In centimetres and a T-pose, with legs of 85 and the toes on the floor."""
    bones = dict(_TRUNK)
    for side, sign in ("Left", 1), ("Right", -1):
        for name, (parent, x, y, z) in _LEFT.items():
            bones[side + name] = (side * (parent in _LEFT) + parent, sign * x, y, z)
    names = list(bones)
    parents = [names.index(parent) if parent else -1 for parent, *_ in bones.values()]
    return gq.Model.from_arrays(
        names, parents, gq.Pose(translations=[b[1:] for b in bones.values()])
    )


@functools.cache
def walk(seconds=4, rise=0.0, hop=0.0):
    """A stride a second, each foot down for 0.6 of it; and when each is down (F, 2).

    Each step is `rise` higher than the last. With `hop`, the whole body is that far in the air
    for a moment, half way through.
    """
    model, times = person(), np.arange(seconds * FPS + 1) / FPS
    lift = hop * np.maximum(1 - ((times - seconds / 2) / 0.3) ** 2, 0)
    count, hips = len(times), np.outer(times, (0, 2 * rise, 80)) + np.outer(lift, (0, 1, 0))
    translations = np.tile(model.rest_pose.translations, (count, 1, 1))
    translations[:, 0] = hips + np.array([0, 88 - rise, 0])
    rotations = np.tile(gq.reference.identity(), (count, len(model.joint_names), 1))
    animator, down = gq.reference.Animator(model), []
    for side, sign, phase in ("Left", 1, times), ("Right", -1, times + 0.5):
        swing = 25 * np.cos(2 * np.pi * phase)
        arm = np.column_stack([swing, 0 * swing, 0 * swing - 75 * sign])
        for joint, angles in ("Arm", arm), ("ForeArm", np.outer(swing - 35, (0, sign, 0))):
            turn = gq.reference.from_euler("XYZ", angles, degrees=True)
            rotations[:, model.joint_index(side + joint)] = turn
        share = np.clip((phase % 1 - 0.6) / 0.4, 0, 1)
        strides = np.floor(phase) - phase[0] + share**2 * (3 - 2 * share)
        ankle = np.outer(strides, (0, 2 * rise, 80)) + np.array([9 * sign, 7, 24])
        ankle[:, 1] += (10 + rise) * np.sin(np.pi * share) ** 2 + lift + rise
        leg = [model.joint_index(side + part) for part in ("UpLeg", "Leg", "Foot")]
        rotations[:, leg[1]] = gq.reference.from_rotvec((0.3, 0, 0))
        pose = gq.Pose(translations=translations, rotations=rotations)
        pole = translations[:, 0] + np.array([9 * sign, 0, 500])
        rotations = np.array(animator.two_bone_ik(pose, leg, ankle, pole=pole).rotations)
        shin = gq.reference.multiply(rotations[:, leg[0]], rotations[:, leg[1]])
        rotations[:, leg[2]] = gq.reference.inverse(shin)
        down.append((share == 0) & (lift == 0))
    pose = gq.Pose(translations=translations, rotations=rotations)
    return model.with_clip("walk", times, pose), np.column_stack(down)


def as_avatar(model):
    """With a VRM's table of the person's joints, so that nothing about it need be estimated."""
    parts = {"Spine1": "chest", "Arm": "UpperArm", "ForeArm": "LowerArm", "ToeBase": "Toes"}
    parts |= {"UpLeg": "UpperLeg", "Leg": "LowerLeg"}
    table = []
    for joint, name in enumerate(model.joint_names):
        side = re.match("Left|Right|", name)[0]
        bone = side + parts.get(part := name.removeprefix(side), part)
        table.append((bone[0].lower() + bone[1:], joint))
    return with_rig(model, dataclasses.replace(rig_of(model), humanoid=tuple(table), up=(0, 1, 0)))


def reshaped(**bones):
    """The person with other bones, by their names without "Left" or "Right"."""
    model = person()
    translations = np.array(model.rest_pose.translations)
    for joint, name in enumerate(model.joint_names):
        if (part := name.removeprefix("Left").removeprefix("Right")) in bones:
            translations[joint] = np.multiply(bones[part], (-1 if "Right" in name else 1, 1, 1))
    pose = gq.Pose(translations=translations)
    return gq.Model.from_arrays(model.joint_names, model.joint_parents, pose)


def seconds(duration):
    return np.arange(round(duration * FPS) + 1) / FPS


def path(times, *keys):
    """Straight lines (F, 3) through keys, each a time and three numbers."""
    when, *columns = np.transpose(keys)
    return np.column_stack([np.interp(times, when, column) for column in columns])


def acted(times, hips=(0, 95, 0), ankles=None, model=None, **rotations):
    """A clip from the hips' positions, and joints' rotation vectors in degrees.

    With `ankles`, the left and right positions, the legs reach for them, and the rotations of the
    feet are in the world.
    """
    model, count = as_avatar(model or person()), len(times)
    translations = np.tile(model.rest_pose.translations, (count, 1, 1))
    translations[:, 0], angles = hips, np.zeros(translations.shape)
    for name, angle in rotations.items():
        angles[:, model.joint_index(name)] = np.radians(angle)
    local = gq.reference.from_rotvec(angles)
    for side, ankle in zip(("Left", "Right"), ankles or (), strict=False):
        leg = [model.joint_index(side + part) for part in ("UpLeg", "Leg", "Foot")]
        local[:, leg[1]] = rx(20)
        pose, pole = (
            gq.Pose(translations=translations, rotations=local),
            translations[:, 0] + (0, 0, 5000),
        )
        local = np.array(
            gq.reference.Animator(model).two_bone_ik(pose, leg, ankle, pole=pole).rotations
        )
        shin = functools.reduce(gq.reference.multiply, (local[:, j] for j in (0, *leg[:2])))
        local[:, leg[2]] = gq.reference.difference(
            shin, gq.reference.from_rotvec(angles[:, leg[2]])
        )
    return model.with_clip("acted", times, gq.Pose(translations=translations, rotations=local))


def standing(times, left=(0, 0, 0), **rotations):
    """With bent knees, and the left ankle moved by `left` from its place on the floor."""
    return acted(times, (0, 80, 0), (np.add(left, (9, 7, 0)), (-9, 7, 0)), **rotations)


def transferred(source, target=None, **options):
    """Retargeted in full. Without a mapping of its own, a rig's clips would only be copied."""
    target = target or person()
    mapping = {name: name for name in target.joint_names if name != "Neck"}
    return gq.retarget(source, target, mapping, **options)


def with_hips(model, change, hips="Hips"):
    """The model with the hips' translations in its one clip replaced by `change(times, those)`."""
    keys = all_keys(model, 0)
    times, path = keys[hips, "translation"][:2]
    keys[hips, "translation"] = times, change(np.array(times), np.array(path))
    return gq.select_clips(model.with_keys("changed", keys), "changed")


def _along(axis, bone, mirrored):
    """Axes that lay a bone along one of them, or on the right side against it."""
    wanted = np.eye(3)["xyz".index(axis)] * (-1 if mirrored else 1)
    turn = gq.reference.from_two_vectors(wanted, bone) if bone.any() else gq.reference.identity()
    return gq.reference.to_matrix(turn)


def bvh(model, *, along=None, offsets=True, z_up=False, root=False, scale=1, names=None, drop=()):
    """The first clip of a model whose zero pose stands.

    `along` is the axis on which every bone lies in the zero pose, or "random". With no `offsets`,
    bones are in the position channels alone. Subtrees in `drop` are left out.
    """
    times = np.arange(int(model.clips[0].duration * FPS) + 1) / FPS
    world, parents = worlds(model, 0, times).copy(), model.joint_parents.tolist()
    kept = np.flatnonzero(model.mask(*drop) == 0) if drop else np.arange(len(parents))
    children = {j: [c for c in kept.tolist() if parents[c] == j] for j in [-1, *kept.tolist()]}
    bones, random = (
        model.rest_pose.translations,
        gq.reference.to_matrix(gq.random(len(parents), seed=1)),
    )
    for joint in kept if along else ():
        # The hips and the chest point up the spine, and a last joint goes on as its parent does.
        bone = min(bones[children[joint] or [joint]], key=lambda b: abs(b[0]) - b[1])
        is_right = model.joint_names[joint].startswith("R")
        axes = random[joint] if along == "random" else _along(along, bone, is_right)
        world[:, joint, :3, :3] = world[:, joint, :3, :3] @ axes
    world[..., :3, 3] *= scale
    if z_up:
        turn = np.eye(4)[[0, 2, 1, 3]] * [[1], [-1], [1], [1]]
        world = turn @ world @ turn.T
    lines, columns = [], []

    def write(joint, name, local, word):
        offset = local[0, :3, 3] * (offsets and word == "JOINT")
        lines.append(f"{word} {name}\n{{\nOFFSET {' '.join(map(str, offset))}")
        lines.append("CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation")
        turns = Rotation.from_matrix(local[:, :3, :3])
        columns.extend([local[:, :3, 3], turns.as_euler("ZXY", True, suppress_warnings=True)])
        for child in children[joint]:
            own = world[:, child] if joint < 0 else np.linalg.inv(world[:, joint]) @ world[:, child]
            write(child, (names or str)(model.joint_names[child]), own, "JOINT")
        lines.append("}" if children[joint] else "End Site\n{\nOFFSET 0 0 0\n}\n}")

    if root:
        write(-1, "joint_Root", np.tile(np.eye(4), (len(times), 1, 1)), "ROOT")
    else:
        write(0, (names or str)(model.joint_names[0]), world[:, 0], "ROOT")
    rows = [" ".join(f"{number:.6f}" for number in row) for row in np.hstack(columns)]
    motion = f"MOTION\nFrames: {len(times)}\nFrame Time: {1 / FPS:.9f}"
    return "\n".join(["HIERARCHY", *lines, motion, *rows, ""]).encode()


def as_blender_saves(model, clip=0, times=None):
    """No skin, at rest in the first frame, in centimetres under a rotated and scaled Armature."""
    times = np.linspace(0, 1, 13) if times is None else times
    pose = gq.reference.Animator(model).sample([gq.Layer(clip, times)])
    armature = gq.reference.compose((0, 0, 0), rx(90), (0.01,) * 3)
    offsets, translations = model.joint_offsets.copy(), 100 * pose.translations
    offsets[:, :3, 3] *= 100
    roots = model.joint_parents < 0
    offsets[roots] = gq.reference.compose((0, 0, 0), rx(-90)) @ offsets[roots]
    offsets[roots] = armature @ offsets[roots]
    parts = {"translations": translations, "rotations": pose.rotations, "scales": pose.scales}
    bare = gq.Model.from_arrays(
        [f"mixamorig:{name}" for name in model.joint_names],
        model.joint_parents,
        gq.Pose(**{name: frames[0] for name, frames in parts.items()}),
        joint_offsets=offsets,
    )
    return bare.with_clip("take", times, gq.Pose(**parts))
