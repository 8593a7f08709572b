"""Seeded random figures whose two sides are mirror images, though their joints' axes are not."""

import functools

import numpy as np
from scipy.spatial.transform import Rotation

import gpuquat as gq

MIRROR = np.diag([-1.0, 1, 1, 1])
TIMES = np.linspace(0, 1, 21)


def _joints(random):
    """Names, parents and world positions: a root, a trunk, and two or three pairs of limbs."""
    names, parents, points = ["root"], [-1], [np.zeros(3)]
    trunk = int(random.integers(2, 5))
    for n in range(trunk):
        names.append(f"trunk{n}")
        parents.append(n)
        points.append(points[-1] + np.array([0, 0.3 if n else 1, random.normal() / 10]))
    for limb, parent in enumerate([1, *random.integers(2, trunk + 1, random.integers(1, 3))]):
        bones = random.normal([0.15, -0.2, 0], 0.08, (int(random.integers(3, 5)), 3))
        for side, sign in ("L", 1), ("R", -1):
            for n, end in enumerate(bones.cumsum(axis=0) * [sign, 1, 1]):
                parents.append(len(names) - 1 if n else int(parent))
                names.append(f"limb{limb}{n}.{side}")
                points.append(points[parent] + end)
    return names, np.array(parents), np.array(points)


def along_one_axis(model, right_sign):
    """The clip "hips" as MotionBuilder writes a capture: no rest rotations, and bones along x.

    With a `right_sign` of None, the joints keep their random axes instead.
    """
    world = gq.reference.Animator(model).blend([gq.Layer("hips", TIMES)]).joint_transforms
    rest = gq.reference.Animator(model).evaluate(None, 0).joint_transforms[0]
    parents, axes = model.joint_parents, rest.copy()
    for joint, name in enumerate(model.joint_names if right_sign else ()):
        children = np.flatnonzero(parents == joint)
        start, end = (joint, children[0]) if len(children) else (parents[joint], joint)
        bone, sign = (rest[end] - rest[start])[:3, 3], right_sign if name.endswith(".R") else 1
        pairs = [bone / np.linalg.norm(bone), [0, 0, 1]], [[sign, 0, 0], [0, 1, 0]]
        axes[joint, :3, :3] = Rotation.align_vectors(*pairs, [np.inf, 1])[0].as_matrix()
    world = world @ np.linalg.inv(rest) @ axes
    local = world.copy()
    local[:, 1:] = np.linalg.inv(world[:, parents[1:]]) @ world[:, 1:]
    pose = gq.Pose(translations=local[..., :3, 3], rotations=gq.reference.from_matrix(local))
    bones = gq.Pose(translations=local[0, :, :3, 3])
    return gq.Model.from_arrays(model.joint_names, parents, bones).with_clip("hips", TIMES, pose)


@functools.cache
def random_figure(seed):
    """Skinned, with a morph; its clip "root" travels by its root, and "hips" by its hips."""
    random = np.random.default_rng(seed)
    names, parents, points = _joints(random)
    count = len(names)
    world, offsets = np.tile(np.eye(4), (2, count, 1, 1))
    world[:, :3, :3], world[:, :3, 3] = Rotation.random(count, random).as_matrix(), points
    if seed % 2:  # As under a Blender armature in centimetres.
        offsets[0, :3, :3] = Rotation.random(None, random).as_matrix() / 100
        world[:, :3, :3] /= 100
    spaces = np.where(parents[:, None, None] < 0, np.eye(4), world[parents]) @ offsets
    local = np.linalg.inv(spaces) @ world
    rest = Rotation.from_matrix(local[:, :3, :3])
    model = gq.Model.from_arrays(
        names,
        parents,
        gq.Pose(translations=local[:, :3, 3], rotations=rest.as_quat()),
        joint_offsets=offsets,
        positions=points[1:] + np.array([0, 0.05, 0.05]),
        faces=np.arange((count - 1) // 3 * 3).reshape(-1, 3),
        weights=np.eye(count)[1:],
        morph_targets=np.full((1, count - 1, 3), [0, 0.1, 0.1]),
        up="y",
    )
    for joint, name in enumerate(("root", "hips")):
        swings = np.sin(np.multiply.outer(TIMES, random.normal(size=(count, 3)) * 3) + 1) * 0.3
        swings[:, 0] = np.outer(
            TIMES + 1, Rotation.from_matrix(world[0, :3, :3]).inv().apply([0, 1, 0])
        )
        swings[:, 0] *= 1 - joint
        rotations = [(rest * Rotation.from_rotvec(frame)).as_quat() for frame in swings]
        path = np.outer(TIMES + 0.5, random.normal(size=3) * [1, 0, 1] + [0, 0, 3])
        translations = np.tile(local[:, :3, 3], (len(TIMES), 1, 1))
        translations[:, joint] += path @ np.linalg.inv(spaces[joint, :3, :3]).T
        pose = gq.Pose(translations=translations, rotations=rotations, morph_weights=TIMES[:, None])
        model = model.with_clip(name, TIMES, pose)
    return model
