"""Playing one skeleton's clip on another, once their joints are matched and both stand.

A target joint rotates away from its reference pose as its source joint does, after a fixed rotation
that lays it along the source's bone. The axes are those of `world_motion`: left, up and front.
"""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import IDENTITY, length, unit
from gpuquat.humanoid.bone_map import LEG, both, humanoid_parents
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.kinematics.sample_poses import is_authored
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.retargeting.grounding import Body, ground
from gpuquat.retargeting.hands import keep_hands_together
from gpuquat.retargeting.target_pose import (
    TargetPose,
    aim_limbs,
    aim_trunk,
    find_effective_parents,
    keep_shoulders,
)
from gpuquat.retargeting.world_motion import RestSpaces, WorldMotion
from gpuquat.rig import Channel, rig_of

# These differ between skeletons by build, not by pose: laying them along the source's would bend
# the character. They follow the correction of the joint above.
_SHAPED_BY_BUILD = ("hips", "spine", "neck", "head", "jaw", "eye", "clavicle", "hand", "toes")
# A foot shows its heading if this fraction of its bone is horizontal. A high heel's may not.
_HAS_A_HEADING = 0.3


class Transfer:
    """`source_joints` maps target joints to source joints. Other joints are the target's."""

    def __init__(
        self, source: ReferencePose, target: ReferencePose, source_joints: dict[int, int]
    ) -> None:
        self._source, self._target, self._source_joints = source, target, source_joints
        self._rest = RestSpaces(target)
        self._bone_map = {
            role: matched
            for role, joints in target.bone_map.items()
            if (matched := [joint for joint in joints if joint in source_joints])
        }
        # The matched joint above each. Not by the target's tree: some rigs hang feet on the root.
        target_joints = {matched: joint for joint, matched in source_joints.items()}
        ancestors = rig_of(source.model).skeleton.ancestors
        self._above = {
            joint: next((target_joints[j] for j in ancestors(matched) if j in target_joints), None)
            for joint, matched in source_joints.items()
        }
        self._linked = humanoid_parents(self._bone_map)
        self._above |= {joint: up for joint, up in self._linked.items() if up is not None}
        self._effective_parents = find_effective_parents(self._rest.skeleton, self._above)
        self._corrections = self._align_reference_poses()
        self._hips = self._bone_map.get("hips", [min(source_joints)])[0]
        self.has_legs = bool(
            all(both(self._bone_map, part) for part in LEG[:3])
            and "hips" in self._bone_map
            and source.leg_length
            and target.leg_length
        )
        self._bodies = None
        if self.has_legs:
            driven = self._bone_map, self._effective_parents, source_joints.keys()
            self._bodies = Body.of(source), Body.driven(target, *driven)
        self._skinned_root = self._find_skinned_root()
        # What the source's travel is multiplied by.
        self.scale = self._find_scale()

    def _align_reference_poses(self) -> dict[int | None, Floats]:
        """For each matched joint, the rotation from the target's reference pose to the source's."""
        part_of = {j: role.split()[-1] for role, js in self._bone_map.items() for j in js}
        corrections: dict[int | None, Floats] = {None: np.array(IDENTITY)}
        for joint in self._effective_parents:
            if joint not in self._source_joints:
                continue
            correction = corrections.get(self._above[joint], corrections[None])
            bones = None if part_of.get(joint) in _SHAPED_BY_BUILD else self._bones(joint)
            if part_of.get(joint) == "foot":
                # Both stand flat, however steep the bone from the ankle to the toes.
                level = [unit(bone, 0.0) * (1, 0, 1) for bone in bones or ()]
                headed = level and all(length(bone) > _HAS_A_HEADING for bone in level)
                correction = shortest_arc(*level) if headed else corrections[None]
            elif bones:
                swing = shortest_arc(reference.rotate(correction, bones[0]), bones[1])
                correction = reference.multiply(swing, correction)
            corrections[joint] = correction
        return corrections

    def _bones(self, joint: int) -> tuple[Floats, Floats] | None:
        """Which way a joint's bone points in the reference poses of the target and the source."""
        ends = [j for j, above in self._above.items() if above == joint]
        ends = [j for j in ends if j in self._linked] or ends  # A twist bone is not a limb's end.
        source_joint, source_ends = self._source_joints[joint], self._in_source(ends)
        hands = both(self._bone_map, "hand")
        if joint in both(self._bone_map, "forearm") and set(ends).isdisjoint(hands):
            # A forearm with no hand points at whatever is under it.
            ends, source_ends = _ends(self._target, joint), _ends(self._source, source_joint)
        elif len(ends) > 1:
            return None
        if not ends or not source_ends:
            return None
        target, source = self._target.points, self._source.points
        return (
            target[ends].mean(axis=0) - target[joint],
            source[source_ends].mean(axis=0) - source[source_joint],
        )

    def _in_source(self, joints: list[int]) -> list[int]:
        return [self._source_joints[joint] for joint in joints]

    def _find_scale(self) -> float:
        """By the length of the legs, which sets the stride; or else of all the matched bones."""
        if self.has_legs:
            return self._target.leg_length / self._source.leg_length
        children = [joint for joint, above in self._above.items() if above is not None]
        parents = [above for above in self._above.values() if above is not None]
        target, source = self._target.points, self._source.points
        target_size = length(target[children] - target[parents]).sum()
        source_size = length(source[self._in_source(children)] - source[self._in_source(parents)])
        return float(target_size / source_size.sum()) if target_size and source_size.any() else 1.0

    def _find_skinned_root(self) -> int | None:
        """The root above the hips, if some of the body's skin is weighted to it."""
        rig = rig_of(self._target.model)
        above = rig.skeleton.ancestors(self._hips)
        if not above or "hips" not in self._bone_map or self._source_joints.keys() & above:
            return None
        moves, under_root = (
            rig.skeleton.subtrees(joints)[rig.surface.palette_joints][rig.surface.influences]
            for joints in (self._source_joints, above[-1:])
        )
        used = rig.surface.weights > 0
        torn = (moves & used).any(axis=1) & (under_root & ~moves & used).any(axis=1)
        return above[-1] if torn.any() else None

    def channels(self, motion: WorldMotion, pin_feet: bool) -> list[Channel]:
        """The target's keys for one clip of the source."""
        rotations = {
            joint: reference.multiply(motion.delta_rotation(matched), self._corrections[joint])
            for joint, matched in self._source_joints.items()
        }
        pose = TargetPose(self._rest, self._bone_map, self._effective_parents, rotations)
        pose.place(self._hips, np.zeros((1, 3)))
        aim_trunk(pose, motion, self._source_joints)
        keep_shoulders(pose)
        aim_limbs(pose, motion, self._source_joints)
        keep_hands_together(pose, motion, self._source_joints)
        pose.place(self._hips, self._hips_positions(motion, pose))
        if self._bodies:
            ground(pose, motion, *self._bodies, pin_feet=pin_feet)
        if self._skinned_root is not None:
            self._move_under_hips(pose, self._skinned_root)
        return [channel for joint in rotations for channel in pose.channels(joint, motion.times)]

    def _hips_positions(self, motion: WorldMotion, pose: TargetPose) -> Floats:
        """Where the hips go, so that the tops of the legs follow the source's, to scale."""
        tops = both(self._bone_map, "thigh") or [self._hips]
        path = self.scale * motion.middle(self._in_source(tops))
        target_rest = self._target.points[tops].mean(axis=0)
        shift = target_rest - self.scale * self._source.points[self._in_source(tops)].mean(axis=0)
        if self._bodies:
            source, target = self._bodies
            shift[1] = target.hull.floor + target.ankle_height - self.scale * source.ankle_height
        elif self._target.leg_length and not is_authored(self._source.model):
            # An upper body does not tell its height, so the target's legs keep theirs.
            shift[1] = target_rest[1] - np.median(path[:, 1])
        return np.asarray(path + shift - pose.middle(tops))

    def _move_under_hips(self, pose: TargetPose, root: int) -> None:
        """Take the root along the floor under the hips. Left behind, it would pull out spikes."""
        heading = reference.swing_twist(pose.rotations[self._hips], (0, 1, 0))[1]
        offset = reference.rotate(heading, self._rest.bone(root, self._hips))
        position = pose.position(self._hips) - offset
        position[:, 1] = self._target.points[root, 1]
        pose.rotations[root] = heading
        pose.place(root, position)


def _ends(reference_pose: ReferencePose, joint: int) -> list[int]:
    """A forearm's hand, or else its children."""
    above = humanoid_parents(reference_pose.bone_map)
    hand = [end for end, parent in above.items() if parent == joint]
    return hand or np.flatnonzero(reference_pose.model.joint_parents == joint).tolist()
