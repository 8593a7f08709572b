"""Playing one skeleton's clip on another, once their joints are matched and both stand.

A target joint turns away from its neutral pose as its source joint does, after a fixed turn that
lays it along the source's bone. All of it is in the axes of `motion`: left, up and front.
"""

import graphlib
from collections.abc import Iterator

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import IDENTITY, length, unit
from gpuquat.humanoid.bone_map import LEG, SIDES, both, humanoid_parents
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.kinematics.sample_poses import is_authored
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.retargeting.feet.contacts import Foot, find_feet
from gpuquat.retargeting.feet.locking import Leg, lock_feet
from gpuquat.retargeting.feet.soles import Sole, authored_floor, find_soles
from gpuquat.retargeting.target_pose import TargetPose, aim_limbs, aim_trunk, keep_shoulders
from gpuquat.retargeting.world_motion import RestSpaces, WorldMotion
from gpuquat.rig import Channel, rig_of

# These differ between skeletons by build, not by pose: laying them along the source's would bend
# the character. They follow the correction of the joint above.
_SHAPED_BY_BUILD = ("hips", "spine", "neck", "head", "jaw", "eye", "clavicle", "hand", "toes")
# A foot has a heading if this much of the way from its ankle to its toes is level.
_HAS_A_HEADING = 0.3


class Transfer:
    """`source_joints` maps target joints to source joints. Other joints are the target's."""

    def __init__(
        self, source: ReferencePose, target: ReferencePose, source_joints: dict[int, int]
    ) -> None:
        self._source, self._target, self._source_joints = source, target, source_joints
        self._rest = RestSpaces(target)
        self._ours, self._theirs = target.points, source.points
        self._parts = {
            role: kept
            for role, js in target.bone_map.items()
            if (kept := [j for j in js if j in source_joints])
        }
        # The matched joint above each. Not by the target's tree: some rigs hang feet on the root.
        driven = {theirs: ours for ours, theirs in source_joints.items()}
        ancestors = rig_of(source.model).skeleton.ancestors
        self._above = {
            ours: next((driven[j] for j in ancestors(theirs) if j in driven), None)
            for ours, theirs in source_joints.items()
        }
        self._linked = humanoid_parents(self._parts)
        self._above |= {joint: up for joint, up in self._linked.items() if up is not None}
        self._effective_parents = self._find_carriers()
        self._corrections = self._correct_neutral_poses()
        self._hips = self._parts.get("hips", [min(source_joints)])[0]
        self.has_legs = (
            bool(
                all(both(self._parts, part) for part in LEG[:3])
                and source.leg_length
                and target.leg_length
            )
            and "hips" in self._parts
        )
        self._their_soles, self._soles = (
            find_soles(reference_pose) if self.has_legs else []
            for reference_pose in (source, target)
        )
        self._floor = authored_floor(target, self._soles) if self.has_legs else 0.0
        self._trailing = self._find_trailing()

    def _find_carriers(self) -> dict[int, int]:
        """What each joint's place follows: its parent, or the joint above it in a person."""
        skeleton = self._rest.skeleton
        effective_parents = dict(enumerate(skeleton.parents.tolist()))
        for joint, above in self._above.items():
            if above is not None and above not in skeleton.ancestors(joint):
                line = above
                while line not in (joint, -1):
                    line = effective_parents[line]
                if line != joint:  # Otherwise the two trees disagree, and it would make a loop.
                    effective_parents[joint] = above
        order = graphlib.TopologicalSorter(
            {j: [c] for j, c in effective_parents.items()}
        ).static_order()
        return {joint: effective_parents[joint] for joint in order if joint >= 0}

    def _correct_neutral_poses(self) -> dict[int | None, Floats]:
        part_of = {j: role.split()[-1] for role, js in self._parts.items() for j in js}
        corrections: dict[int | None, Floats] = {None: np.array(IDENTITY)}
        for joint in self._effective_parents:
            if joint not in self._source_joints:
                continue
            correction = corrections.get(self._above[joint], corrections[None])
            bones = None if part_of.get(joint) in _SHAPED_BY_BUILD else self._bones(joint)
            if part_of.get(joint) == "foot":
                # Both stand flat, however steep the way from the ankle to the toes.
                level = [unit(bone, 0.0) * (1, 0, 1) for bone in bones or ()]
                headed = level and all(length(bone) > _HAS_A_HEADING for bone in level)
                correction = shortest_arc(*level) if headed else corrections[None]
            elif bones:
                laid = shortest_arc(reference.rotate(correction, bones[0]), bones[1])
                correction = reference.multiply(laid, correction)
            corrections[joint] = correction
        return corrections

    def _bones(self, joint: int) -> tuple[Floats, Floats] | None:
        """Which way a joint's bone points in the neutral poses of the target and of the source."""
        ends = [j for j, above in self._above.items() if above == joint]
        ends = [j for j in ends if j in self._linked] or ends  # A twist bone is not a limb's end.
        driver = self._source_joints[joint]
        ours, theirs = ends, [self._source_joints[end] for end in ends]
        if joint in both(self._parts, "forearm") and not set(ends) & set(both(self._parts, "hand")):
            # A forearm with no hand: go by whatever is under it.
            ours = _ends(self._target, joint)
            theirs = _ends(self._source, driver)
        elif len(ends) > 1:
            return None
        if not ours or not theirs:
            return None
        return (
            self._ours[ours].mean(axis=0) - self._ours[joint],
            self._theirs[theirs].mean(axis=0) - self._theirs[driver],
        )

    def channels(self, motion: WorldMotion, pin_feet: bool) -> list[Channel]:
        turns = {
            ours: reference.multiply(motion.delta_rotation(theirs), self._corrections[ours])
            for ours, theirs in self._source_joints.items()
        }
        pose = TargetPose(self._rest, self._effective_parents, turns)
        pose.places[self._hips] = np.zeros((1, 3))
        aim_trunk(pose, self._parts, motion, self._source_joints)
        keep_shoulders(pose, self._parts)
        aim_limbs(pose, self._parts, motion, self._source_joints)
        feet, floor = find_feet(motion, self._their_soles) if self.has_legs else ([], 0.0)
        pose.places[self._hips] = self._travel(motion, pose, floor)
        if pin_feet and feet:
            self._pin(motion.times, pose, feet)
        if self._trailing is not None:
            self._trail(pose, self._trailing)
        return [key for joint in turns for key in self._keys(pose, joint, motion.times)]

    def _keys(self, pose: TargetPose, joint: int, times: Floats) -> Iterator[Channel]:
        rest, parent = self._rest, int(self._rest.skeleton.parents[joint])
        rotations = rest.local_rotation(joint, pose.turns[joint], pose.delta_rotation(parent))
        keys = reference.unflip(np.broadcast_to(rotations, (len(times), 4)))
        yield Channel(joint, "rotation", times, keys)
        if joint in pose.places or self._effective_parents[joint] != parent:
            bone = pose.position(joint) - pose.position(parent)
            moved = reference.rotate(reference.conjugate(pose.delta_rotation(parent)), bone)
            moved = (moved - rest.bone(parent, joint)) @ np.linalg.pinv(rest.spaces[joint]).T
            keys = rest.skeleton.translations[joint] + np.broadcast_to(moved, (len(times), 3))
            yield Channel(joint, "translation", times, keys)

    def _find_trailing(self) -> int | None:
        """The root above the hips, if it has a share in some of the body's skin."""
        rig = rig_of(self._target.model)
        above = rig.skeleton.ancestors(self._hips)
        if (
            not above
            or "hips" not in self._parts
            or not self._source_joints.keys().isdisjoint(above)
        ):
            return None
        moves, under_root = (
            rig.skeleton.subtrees(joints)[rig.surface.palette_joints][rig.surface.influences]
            for joints in (self._source_joints, above[-1:])
        )
        used = rig.surface.weights > 0
        torn = (moves & used).any(axis=1) & (under_root & ~moves & used).any(axis=1)
        return above[-1] if torn.any() else None

    def _trail(self, pose: TargetPose, root: int) -> None:
        """Take the root along the floor under the hips. Left behind, it would pull out spikes."""
        heading = reference.swing_twist(pose.turns[self._hips], (0, 1, 0))[1]
        place = pose.places[self._hips] - reference.rotate(
            heading, self._rest.bone(root, self._hips)
        )
        place[:, 1] = self._ours[root, 1]
        pose.turns[root], pose.places[root] = heading, place

    def _ratio(self) -> float:
        """By the length of the legs, which sets the stride; or else of all the matched bones."""
        if self.has_legs:
            return self._target.leg_length / self._source.leg_length
        ends = np.array([(j, up) for j, up in self._above.items() if up is not None], int).reshape(
            -1, 2
        )
        theirs = np.array([self._source_joints[j] for j in ends.ravel().tolist()], int).reshape(
            -1, 2
        )
        ours, others = (
            length(points[pairs[:, 0]] - points[pairs[:, 1]]).sum()
            for points, pairs in ((self._ours, ends), (self._theirs, theirs))
        )
        return float(ours / others) if ours and others else 1.0

    def _travel(self, motion: WorldMotion, pose: TargetPose, floor: float) -> Floats:
        """Where the hips go, so that the tops of the legs follow the source's, to scale."""
        tops, ratio = both(self._parts, "thigh") or [self._hips], self._ratio()
        their_tops = [self._source_joints[joint] for joint in tops]
        path = motion.middle(their_tops)
        shift = self._ours[tops].mean(axis=0) - ratio * self._theirs[their_tops].mean(axis=0)
        if self.has_legs:
            ours, theirs = (
                np.mean([sole.ankle[1] - sole.level for sole in pair])
                for pair in (self._soles, self._their_soles)
            )
            shift[1] = self._floor + ours - ratio * (theirs + floor * self._source.leg_length)
        elif self._target.leg_length and not is_authored(self._source.model):
            # An upper body does not tell its height, so the target's legs keep theirs.
            shift[1] = self._ours[tops, 1].mean() - ratio * np.median(path[:, 1])
        return np.asarray(ratio * path + shift - pose.middle(tops))

    def _pin(self, times: Floats, pose: TargetPose, feet: list[Foot]) -> None:
        size, turns, legs = self._target.leg_length, pose.turns, []
        chains = [[self._parts.get(f"{side} {part}", [-1])[0] for part in LEG] for side in SIDES]
        for (thigh, shin, foot, toes), sole in zip(chains, self._soles, strict=True):
            legs.append(
                Leg(
                    (pose.position(thigh) - (0, self._floor, 0)) / size,
                    self._rest.bone(thigh, shin) / size,
                    self._rest.bone(shin, foot) / size,
                    Sole(sole.ankle / size, sole.ball / size, sole.points / size, sole.on_toes),
                    turns[thigh],
                    turns[shin],
                    turns[foot],
                    turns.get(toes),
                )
            )
        pose.places[self._hips] = pose.places[self._hips] + size * lock_feet(times, legs, feet)

        changes: dict[int, Floats] = {}
        for chain, leg in zip(chains, legs, strict=True):
            for joint, turn in zip(chain, (leg.thigh, leg.shin, leg.foot, leg.toes), strict=True):
                if turn is not None:
                    changes[joint] = reference.multiply(turn, reference.conjugate(turns[joint]))
        for (
            joint,
            carrier,
        ) in self._effective_parents.items():
            if joint in changes or carrier in changes:
                change = changes.setdefault(joint, changes.get(carrier, np.array(IDENTITY)))
                if joint in turns:
                    turns[joint] = reference.multiply(change, turns[joint])


def _ends(reference_pose: ReferencePose, joint: int) -> list[int]:
    """A forearm's hand, or else its children."""
    hand = [
        end for end, above in humanoid_parents(reference_pose.bone_map).items() if above == joint
    ]
    return hand or np.flatnonzero(reference_pose.model.joint_parents == joint).tolist()
