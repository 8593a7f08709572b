"""A skeleton with steady bones, measured from joint positions (T, J, 3) that have no gaps.

A humanoid gets a T-pose with no rotations, as BVH and retargeting expect. Its limbs are laid along
the axes, and its trunk and head keep the posture that they have when the body is most upright.
"""

import re

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import length, nearest_rotation, unit
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES, BoneMap, both, humanoid_joints
from gpuquat.humanoid.joint_frames import FRONT, LEFT, STEEPEST, frame_of
from gpuquat.humanoid.recognition import counterparts
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.kinematics.up_axis import UP
from gpuquat.rig import Skeleton

# In a T-pose a thumb points to the front, and 30 degrees under the palm.
_THUMB = np.array([0, -0.5, 0.866])
# This fraction of the frames, the most upright or a foot's lowest, is taken to be neutral.
_NEUTRAL = 0.25
# The sine by which toes lie below the ankle, for a motion in which no foot is ever flat.
_USUAL_DROP = 0.4


def measured_skeleton(
    names: tuple[str, ...], parents: Ints, points: Floats, bone_map: BoneMap
) -> Skeleton:
    """Without a `bone_map`, the rest pose is like the first frame."""
    bones = points - points[:, parents]
    neutral, directions = bones[0], dict[int, Floats]()
    if bone_map:
        neutral, directions = _posture(bone_map, points, bones), _t_pose(bone_map, points)
        neutral = _symmetric(bone_map, counterparts(names, bone_map), neutral)
    translations, turns = points[0].copy(), np.tile(np.eye(3), (len(names) + 1, 1, 1))
    for joint, parent in enumerate(parents.tolist()):
        if not len(children := np.flatnonzero(parents == joint)):
            continue
        shape = _rigid_shape(bones[:, children], neutral[children]) @ turns[parent].T
        turn = np.eye(3)
        if joint in directions:
            in_limb = np.isin(children, list(directions))
            leading = children[in_limb] if in_limb.any() else children
            spokes = {
                names[c].lower(): v for c, v in zip(children, shape, strict=True) if c in leading
            }
            turn = _turn_towards(directions[joint], spokes)
        translations[children], turns[joint] = shape @ turn.T, turn @ turns[parent]
    skeleton = Skeleton.of_bones(names, parents, translations)
    if not bone_map:
        return skeleton

    # Stand it over the origin, with its feet as low as they go in the motion.
    rest, hips = skeleton.rest_transforms[:, :3, 3], bone_map["hips"][0]
    feet = both(bone_map, "toes") or both(bone_map, "foot") or [hips]
    sole = max(np.quantile(points[:, feet, 1].min(axis=1), _NEUTRAL), 0)
    shift = (sole - rest[feet, 1].min()) * UP - rest[hips] * (1 - UP)
    return Skeleton.of_bones(
        names, parents, translations + np.outer(np.arange(len(names)) == hips, shift)
    )


def _turn_towards(direction: Floats, bones: dict[str, Floats]) -> Floats:
    """The rotation that lays a joint's `bones` along `direction`, and a hand's palm down."""
    thumb, index, little = (
        next((bone for name, bone in bones.items() if re.search(finger, name)), None)
        for finger in ("thumb", "index", "pinky|little")
    )
    along = np.mean([bone for bone in bones.values() if bone is not thumb] or [*bones.values()], 0)
    if index is not None and little is not None:
        return frame_of(along, direction, index - little, FRONT).T
    if thumb is not None and len(bones) > 1:
        return frame_of(along, direction, thumb, _THUMB).T
    return np.asarray(reference.to_matrix(shortest_arc(along, direction)))


def _rigid_shape(bones: Floats, like: Floats) -> Floats:
    """The mean shape of a joint's `bones` (T, C, 3), by Procrustes, turned to be `like` that."""
    shape = bones[len(bones) // 2]
    for _ in range(2 if len(shape) > 1 else 0):
        shape = np.median(bones @ nearest_rotation(bones.mT @ shape), axis=0)
    shape = shape @ nearest_rotation(shape.T @ like)
    return np.asarray(unit(shape, 0.0) * np.median(length(bones), axis=0))


def _posture(bone_map: BoneMap, points: Floats, bones: Floats) -> Floats:
    """The mean bones (J, 3) of the most upright frames, in the axes of the trunk."""
    arms = points[:, both(bone_map, "upper_arm")]
    thighs = points[:, both(bone_map, "thigh") or bone_map["hips"] * 2]
    feet = points[:, both(bone_map, "foot") or bone_map["hips"]]
    heights = length(
        points[:, bone_map.get("head", both(bone_map, "upper_arm"))].mean(axis=1)
        - feet.mean(axis=1)
    )[:, 0]
    upright = heights >= np.quantile(heights, 1 - _NEUTRAL)
    left = unit(arms[:, 0] - arms[:, 1], 0.0) + unit(thighs[:, 0] - thighs[:, 1], 0.0)
    axes = frame_of(arms.mean(axis=1) - thighs.mean(axis=1), UP, left, LEFT)
    return np.asarray((bones @ axes)[upright].mean(axis=0))


def _symmetric(bone_map: BoneMap, pairs: Ints, bones: Floats) -> Floats:
    """`bones` (J, 3) with both sides alike, since a turned head or hip is not neutral."""
    known = pairs != np.arange(len(pairs))
    known[humanoid_joints(bone_map)] = True
    return np.where(known[:, None], (bones + bones[pairs] * (1 - 2 * LEFT)) / 2, bones)


def _t_pose(bone_map: BoneMap, points: Floats) -> dict[int, Floats]:
    """Which way the bones of the limbs point in a T-pose, by the joint that each starts at."""
    directions: dict[int, Floats] = {}
    for side, outwards in zip(SIDES, (LEFT, -LEFT), strict=True):
        parts = {p: bone_map[role][0] for p in (*ARM, *LEG) if (role := f"{side} {p}") in bone_map}
        directions |= {joint: outwards if part in ARM else -UP for part, joint in parts.items()}
        if "toes" in parts and "foot" in parts:
            ankle, toes = points[:, parts["foot"]], points[:, parts["toes"]]
            planted = ankle[:, 1] <= np.quantile(ankle[:, 1], _NEUTRAL)
            drop = float(np.median(unit(ankle - toes, 0.0)[planted, 1]))
            drop = drop if 0 < drop < np.sin(np.radians(STEEPEST)) else _USUAL_DROP
            directions[parts["foot"]] = np.sqrt(1 - drop**2) * FRONT - drop * UP
            directions[parts["toes"]] = FRONT
        elif "foot" in parts:
            del directions[parts["foot"]]
    return directions
