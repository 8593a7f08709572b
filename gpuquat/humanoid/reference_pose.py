"""A model's reference pose: its bind pose, or for a capture a T-pose estimated from its motion."""

import dataclasses
from typing import NamedTuple

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import IDENTITY, dot, length, nearest_rotation, transform, unit
from gpuquat.humanoid.bone_map import ARM, BoneMap, both, humanoid_joints, leg_length
from gpuquat.humanoid.floor import is_on_the_floor
from gpuquat.humanoid.joint_frames import JointFrames
from gpuquat.humanoid.recognition import recognise
from gpuquat.humanoid.upright import (
    ASYMMETRY_OF_A_PERFORMER,
    ASYMMETRY_OF_A_RIG,
    body_axes,
    lengthwise,
    standing_axes,
    up_of_motion,
    world_axes,
)
from gpuquat.kinematics.bind_pose import in_bind_pose
from gpuquat.kinematics.sample_poses import is_authored, sample_poses
from gpuquat.kinematics.spaces import parent_spaces, rotations_of
from gpuquat.kinematics.up_axis import UP
from gpuquat.rig import Layer, Model, Skeleton, rig_of, with_rig

# Enough to catch each foot planted a few times in a long capture.
_POSES = 200
# Speeds are taken over this many seconds, which is longer than a capture's jitter.
_SPEED_WINDOW = 0.05
# Cosines. In a calibration pose the elbows bend by under 15 degrees, and the arms are over 30
# degrees from hanging. A relaxed stance has neither.
_STRAIGHT, _SPREAD = 0.966, 0.866
# The cosine of 60 degrees. Curling takes a finger tip less far than this from the hand's line. More
# means that the zero pose has the bones under the hand along other axes than the hand's own.
_CURLED = 0.5


class ReferencePose(NamedTuple):
    """Axes are columns: left, up and front."""

    model: Model  # It rests in the reference pose.
    bone_map: BoneMap
    body: Floats  # The axes of that pose.
    world: Floats  # The axes of the world in which its clips play.

    @property
    def points(self) -> Floats:
        """The joints (J, 3) of the reference pose, in the body's axes."""
        return np.asarray(rig_of(self.model).skeleton.rest_transforms[:, :3, 3] @ self.body)

    def frame(self, joint: int) -> Floats:
        """The body's axes in a joint's own, (3, 3)."""
        rest = rig_of(self.model).skeleton.rest_transforms[joint]
        return np.asarray(rotations_of(rest).T @ self.body)

    @property
    def leg_length(self) -> float:
        return leg_length(self.bone_map, self.points[None])


def find_reference_pose(
    model: Model, bone_map: BoneMap | None = None, frames: dict[int, Floats] | None = None
) -> ReferencePose:
    """Give `bone_map` if it is known already, and a capture's joint `frames` if they are."""
    bone_map = recognise(model).bone_map if bone_map is None else bone_map
    bound, stated = in_bind_pose(model), rig_of(model).up
    up = None if stated is None else np.array(stated)
    rest = rig_of(bound).skeleton.rest_transforms
    body = body_axes(bone_map, rest[:, :3, 3])
    is_person = (both(bone_map, "thigh") or both(bone_map, "upper_arm")) and "hips" in bone_map
    is_person = is_person and (both(bone_map, "upper_arm") or "head" in bone_map)
    if is_authored(model) or not is_person:
        if body is None:
            axes = world_axes(UP if up is None else up)
            return ReferencePose(bound, bone_map, axes, axes)
        if up is None and body[1, 1] < 1 and model.clips:  # Some rest lying, but walk upright.
            points = sample_poses(model, _POSES)[..., :3, 3]
            up = up_of_motion(bone_map, points, rest[:, :3, 3], body[:, 1])
        return ReferencePose(
            bound, bone_map, body, world_axes(body[:, 1] if up is None else up, body)
        )
    return _from_motion(model, bone_map, up, frames or {})


def _from_motion(
    model: Model, bone_map: BoneMap, up: Floats | None, known: dict[int, Floats]
) -> ReferencePose:
    poses = sample_poses(model, _POSES)
    before, after = (
        sample_poses(model, _POSES, t)[..., :3, 3] for t in (-_SPEED_WINDOW / 2, _SPEED_WINDOW / 2)
    )
    skeleton = _with_moving_bones(model, bone_map, poses)
    zero = skeleton.rest_transforms
    up = up_of_motion(bone_map, poses[..., :3, 3], zero[:, :3, 3]) if up is None else up
    standing = standing_axes(bone_map, zero[:, :3, 3], _allowed_asymmetry(skeleton, bone_map))
    world = world_axes(up, standing)
    size, lowest = leg_length(bone_map, poses[..., :3, 3]), _lowest(bone_map, zero, up)
    sole = lowest if standing is not None and lowest > 0 and is_on_the_floor(lowest, size) else 0.0
    if standing is None:
        # Many captures start with one frame of a T-pose. Otherwise the rest pose may be any frame,
        # such as a fist: no rotation at all is nearer to neutral, and in many rigs is the T-pose.
        first = reference.Animator(model).blend([Layer(0, 0.0)], vertices=False).joint_transforms[0]
        unrotated = np.tile(IDENTITY, (len(skeleton), 1))
        for zero in first, dataclasses.replace(skeleton, rotations=unrotated).rest_transforms:
            if (
                standing := standing_axes(bone_map, zero[:, :3, 3], ASYMMETRY_OF_A_RIG)
            ) is not None:
                break

    speeds = length(after - before)[..., 0] / _SPEED_WINDOW
    frames = (
        JointFrames(
            bone_map, poses, speeds, up, zero, standing, _hand_tips(skeleton, bone_map, poses)
        ).frames
        | known
    )
    shown = poses if standing is None else zero[None]
    skeleton = _with_world_rotations(
        skeleton, {j: world @ frame.T for j, frame in frames.items()}, shown
    )

    # Put the hips over the origin, and the feet on the floor.
    rest, hips = skeleton.rest_transforms, bone_map["hips"][0]
    height = rest[hips, :3, 3] @ up + (sole - _lowest(bone_map, rest, up) if size else 0)
    translations = skeleton.translations.copy()
    space = parent_spaces(skeleton, rest)[hips, :3, :3]
    translations[hips] += np.linalg.pinv(space) @ (up * height - rest[hips, :3, 3])
    skeleton = dataclasses.replace(skeleton, translations=translations)
    posed = with_rig(model, dataclasses.replace(rig_of(model), skeleton=skeleton))
    return ReferencePose(posed, bone_map, world, world)


def _lowest(bone_map: BoneMap, pose: Floats, up: Floats) -> float:
    feet = both(bone_map, "foot") + both(bone_map, "toes")
    return float((pose[feet, :3, 3] @ up).min(initial=np.inf))


def _hand_tips(skeleton: Skeleton, bone_map: BoneMap, poses: Floats) -> dict[int, Floats]:
    """For each hand, the direction of the furthest End Site or joint under it, in its own axes.

    It is taken in the zero pose, where fingers are straight, and is zero if `poses` contradict it.
    """
    worlds, tips = np.concatenate([skeleton.rest_transforms[None], poses]), {}
    sites = np.zeros((len(skeleton), 3)) if skeleton.tips is None else skeleton.tips
    ends = worlds[..., :3, 3] + transform(worlds[..., :3, :3], sites)
    for hand in both(bone_map, "hand"):
        under = [hand] if sites[hand].any() else skeleton.subtrees([hand])
        reach = (ends[:, under] - worlds[:, hand, None, :3, 3]) @ rotations_of(worlds[:, hand])
        at_rest, *moving = unit(reach[:, length(reach[0]).argmax()], 0.0)
        tips[hand] = at_rest * (np.mean(moving, axis=0) @ at_rest > _CURLED)
    return tips


def _with_moving_bones(model: Model, bone_map: BoneMap, poses: Floats) -> Skeleton:
    """The skeleton with the bones that it has in its clips, which may not be those at rest."""
    skeleton, hips = rig_of(model).skeleton, bone_map["hips"][0]
    local = np.linalg.pinv(parent_spaces(skeleton, poses[:: len(poses) // 9 + 1]))
    bones = np.median((local @ poses[:: len(poses) // 9 + 1])[..., :3, 3], axis=0)
    inside = skeleton.subtrees([hips]) & (np.arange(len(skeleton)) != hips)
    translations = np.where(inside[:, None], bones, skeleton.translations)
    return dataclasses.replace(skeleton, translations=translations)


def _allowed_asymmetry(skeleton: Skeleton, bone_map: BoneMap) -> float:
    """How unlike its two sides may be, for the rest pose to count as a reference pose.

    An animation saved from Blender rests in one of its own frames, which may well stand. So a pose
    that has rotations must be symmetric, unless it spreads straight arms as for a calibration.
    """
    points = skeleton.rest_transforms[:, :3, 3]
    arms, along = [both(bone_map, part) for part in ARM], lengthwise(bone_map, points)
    is_calibration = False
    if all(arms) and along is not None:
        upper, lower = unit(np.diff(points[arms], axis=0), 0.0)
        is_calibration = bool(dot(upper, lower).min() > _STRAIGHT and min(upper @ along) > -_SPREAD)
    is_zero = np.allclose(skeleton.rotations[humanoid_joints(bone_map)[1:]], IDENTITY)
    return ASYMMETRY_OF_A_PERFORMER if is_zero or is_calibration else ASYMMETRY_OF_A_RIG


def _with_world_rotations(skeleton: Skeleton, wanted: dict[int, Floats], shown: Floats) -> Skeleton:
    """The skeleton with `wanted` world rotations. Other joints take their mean in poses `shown`."""
    spaces = rotations_of(parent_spaces(skeleton, shown[:: len(shown) // 25 + 1]))
    own = rotations_of(shown[:: len(shown) // 25 + 1])
    signs = np.where(skeleton.scales < 0, -1, 1)
    signs = signs * signs.prod(axis=1, keepdims=True)  # `rotations_of` takes a mirror out so.
    local = nearest_rotation((spaces.mT @ own).mean(axis=0))
    offsets, world = rotations_of(skeleton.offsets), np.empty((len(skeleton), 3, 3))
    for joint, parent in enumerate(skeleton.parents.tolist()):
        space = offsets[joint] if parent < 0 else world[parent] @ offsets[joint]
        if joint in wanted:
            local[joint] = space.T @ wanted[joint]
        world[joint] = space @ local[joint]
    return dataclasses.replace(skeleton, rotations=reference.from_matrix(local * signs[:, None]))
