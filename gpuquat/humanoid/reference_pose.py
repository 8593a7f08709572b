"""A model standing: in its bind pose, or for a capture in a T-pose worked out from its motion."""

import dataclasses
from typing import NamedTuple

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import length, nearest_rotation, unit
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES, BoneMap, both, leg_length
from gpuquat.humanoid.joint_frames import JointFrames
from gpuquat.humanoid.recognition import recognise
from gpuquat.humanoid.upright import body_axes, up_of_motion, world_axes
from gpuquat.kinematics.bind_pose import in_bind_pose
from gpuquat.kinematics.sample_poses import is_authored, sample_poses
from gpuquat.kinematics.spaces import parent_spaces, rotations_of
from gpuquat.kinematics.up_axis import UP
from gpuquat.rig import Layer, Model, Skeleton, rig_of, with_rig

_POSES = 200
# Speeds are taken over this many seconds, which is longer than a capture's jitter.
_MOMENT = 0.05
# As shares of the body's length. A performer's two sides differ a little; a first frame is a
# reference pose only if a program made it.
_LOPSIDED, _EXACT = 0.06, 0.01
# Cosines. In a pose that stands, legs and the trunk are within 45 degrees of the vertical, and
# arms are raised by less than 30.
_VERTICAL, _RAISED = 0.7, 0.5
# In legs. A zero pose whose lowest joint is this near above 0 stands on the floor.
_SOLE = 0.15


class ReferencePose(NamedTuple):
    """Axes are columns: left, up and front."""

    model: Model  # It rests in the neutral pose.
    bone_map: BoneMap
    body: Floats  # The axes of that pose.
    world: Floats  # The axes of the world in which its clips play.

    @property
    def points(self) -> Floats:
        """The joints (J, 3) of the neutral pose, in the body's axes."""
        return np.asarray(rig_of(self.model).skeleton.rest_transforms[:, :3, 3] @ self.body)

    @property
    def leg_length(self) -> float:
        return leg_length(self.bone_map, self.points[None])


def find_reference_pose(model: Model, bone_map: BoneMap | None = None) -> ReferencePose:
    """How a model stands. `bone_map` are its parts, if they are known already."""
    bone_map = recognise(model).bone_map if bone_map is None else bone_map
    bound, told = in_bind_pose(model), rig_of(model).up
    up = None if told is None else np.array(told)
    rest = rig_of(bound).skeleton.rest_transforms
    body = body_axes(bone_map, rest[:, :3, 3])
    is_person = (both(bone_map, "thigh") or both(bone_map, "upper_arm")) and "hips" in bone_map
    is_person = is_person and (both(bone_map, "upper_arm") or "head" in bone_map)
    if is_authored(model) or not is_person:
        if body is None:
            axes = world_axes(UP if up is None else up)
            return ReferencePose(bound, bone_map, axes, axes)
        if up is None and body[1, 1] < 1 and model.clips:  # Some rest lying, but walk upright.
            up = up_of_motion(bone_map, sample_poses(model, _POSES)[..., :3, 3], body[:, 1])
        return ReferencePose(
            bound, bone_map, body, world_axes(body[:, 1] if up is None else up, body)
        )
    return _from_motion(model, bone_map, up)


def _from_motion(model: Model, bone_map: BoneMap, up: Floats | None) -> ReferencePose:
    poses = sample_poses(model, _POSES)
    before, after = (
        sample_poses(model, _POSES, t)[..., :3, 3] for t in (-_MOMENT / 2, _MOMENT / 2)
    )
    up = up_of_motion(bone_map, poses[..., :3, 3]) if up is None else up
    up = UP if up is None else up
    skeleton = _with_moving_bones(model, bone_map, poses)
    zero = skeleton.rest_transforms
    standing = _standing_axes(bone_map, zero[:, :3, 3], _LOPSIDED)
    world = world_axes(up, standing)
    size, lowest = leg_length(bone_map, poses[..., :3, 3]), _lowest(bone_map, zero, up)
    sole = lowest if standing is not None and 0 <= lowest < _SOLE * size else 0.0
    if standing is None:
        first = reference.Animator(model).blend([Layer(0, 0.0)], vertices=False).joint_transforms[0]
        if (standing := _standing_axes(bone_map, first[:, :3, 3], _EXACT)) is not None:
            zero = first

    speeds = length(after - before)[..., 0] / _MOMENT
    frames = JointFrames(bone_map, poses, speeds, up, zero, standing).frames
    shown = poses if standing is None else zero[None]
    skeleton = _turned(skeleton, {j: world @ frame.T for j, frame in frames.items()}, shown)

    # Over the origin, and on the floor.
    rest, hips = skeleton.rest_transforms, bone_map["hips"][0]
    height = rest[hips, :3, 3] @ up + (sole - _lowest(bone_map, rest, up) if size else 0)
    translations = skeleton.translations.copy()
    space = parent_spaces(skeleton, rest)[hips, :3, :3]
    translations[hips] += np.linalg.pinv(space) @ (up * height - rest[hips, :3, 3])
    skeleton = dataclasses.replace(skeleton, translations=translations)
    neutral = with_rig(model, dataclasses.replace(rig_of(model), skeleton=skeleton))
    return ReferencePose(neutral, bone_map, world, world)


def _lowest(bone_map: BoneMap, pose: Floats, up: Floats) -> float:
    feet = both(bone_map, "foot") + both(bone_map, "toes")
    return float((pose[feet, :3, 3] @ up).min(initial=np.inf))


def _with_moving_bones(model: Model, bone_map: BoneMap, poses: Floats) -> Skeleton:
    """The skeleton with the bones that it has in its clips, which may not be those at rest."""
    skeleton, hips = rig_of(model).skeleton, bone_map["hips"][0]
    local = np.linalg.pinv(parent_spaces(skeleton, poses[:: len(poses) // 9 + 1]))
    bones = np.median((local @ poses[:: len(poses) // 9 + 1])[..., :3, 3], axis=0)
    inside = skeleton.subtrees([hips]) & (np.arange(len(skeleton)) != hips)
    translations = np.where(inside[:, None], bones, skeleton.translations)
    return dataclasses.replace(skeleton, translations=translations)


def _standing_axes(bone_map: BoneMap, points: Floats, lopsided: float) -> Floats | None:
    """The axes of a pose (J, 3), if it is a person standing, with both sides alike."""
    if (axes := body_axes(bone_map, points)) is None:
        return None
    points = points @ axes
    size = np.ptp(points[[joint for joints in bone_map.values() for joint in joints], 1])
    pairs = np.array([pair for part in (*ARM, *LEG) if (pair := both(bone_map, part))])
    left, right = points[pairs[:, 0]], points[pairs[:, 1]]
    middle = (left[0, 0] + right[0, 0]) / 2
    right[:, 0] = 2 * middle - right[:, 0]
    if length(left - right).max() > lopsided * size or (left[:, 0] < middle).any():
        return None

    def bones(*parts: str) -> Floats:
        steps = np.diff(
            points[[joint for part in parts for joint in bone_map.get(part, [])]], axis=0
        )
        return unit(steps[length(steps)[:, 0] > lopsided * size])

    arm, leg = ([f"{SIDES[0]} {part}" for part in parts] for parts in (ARM, LEG))
    stands = (
        (bones("spine", "neck", "head")[:, 1] > _VERTICAL).all()
        and (bones(*leg[:3])[:, 1] < -_VERTICAL).all()
        and (bones(*leg[2:])[:, 2] > 1 - _VERTICAL).all()
        and (bones(*leg[2:])[:, 1] < _RAISED).all()
        and (bones(f"{SIDES[0]} clavicle", arm[0])[:, 0] > _RAISED).all()
        and (bones(*arm)[:, 1] < _RAISED).all()
    )
    return axes if stands else None


def _turned(skeleton: Skeleton, wanted: dict[int, Floats], shown: Floats) -> Skeleton:
    """With some joints given rotations in the world. The others are as in poses `shown`."""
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
