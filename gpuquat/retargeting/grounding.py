"""Putting the target on the ground: its feet are locked, and then all of it rests on the floor."""

from collections.abc import Container, Mapping
from typing import NamedTuple, Self

import numpy as np

from gpuquat.humanoid.bone_map import BoneMap
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.kinematics.up_axis import UP
from gpuquat.retargeting.feet.contacts import find_feet
from gpuquat.retargeting.feet.locking import MAX_DRIFT, lock_feet
from gpuquat.retargeting.feet.soles import Sole, authored_floor, find_soles
from gpuquat.retargeting.floor.hull import Hull
from gpuquat.retargeting.floor.resting import Resting
from gpuquat.retargeting.floor.support import find_support
from gpuquat.retargeting.limbs import steady_knees
from gpuquat.retargeting.target_pose import TargetPose, segments_of
from gpuquat.retargeting.world_motion import WorldMotion


class Body(NamedTuple):
    """The surfaces with which a humanoid meets the floor."""

    soles: list[Sole]
    hull: Hull
    leg_length: float

    @classmethod
    def of(cls, reference_pose: ReferencePose) -> Self:
        """A model that plays its own clips, in which any joint may move."""
        parents = dict(enumerate(reference_pose.model.joint_parents.tolist()))
        return cls.driven(reference_pose, reference_pose.bone_map, parents, parents)

    @classmethod
    def driven(
        cls,
        reference_pose: ReferencePose,
        bone_map: BoneMap,
        parents: Mapping[int, int],
        moving: Container[int],
    ) -> Self:
        """A model in which only the joints in `moving` move on their `parents`."""
        movers = {-1: -1}
        for joint, parent in parents.items():
            movers[joint] = joint if joint in moving else movers[parent]
        soles = find_soles(reference_pose)
        floor, segments = authored_floor(reference_pose, soles), segments_of(parents, bone_map)
        hull = Hull(reference_pose._replace(bone_map=bone_map), segments, movers, floor)
        return cls(soles, hull, reference_pose.leg_length)

    @property
    def ankle_height(self) -> float:
        return float(np.mean([sole.ankle[1] - sole.level for sole in self.soles]))


def ground(
    pose: TargetPose, motion: WorldMotion, source: Body, target: Body, *, pin_feet: bool
) -> None:
    """Correct `pose`, so that it touches its floor wherever `motion` touches the source's."""
    times, hips = motion.times, pose.bone_map["hips"][0]
    feet, floor = find_feet(motion, source.soles)
    pose.shift(hips, -floor * target.leg_length * UP)
    support = find_support(motion, source.hull, feet, floor, pin_feet)
    motion.forget()
    resting = Resting(pose, target.hull, support, target.leg_length)
    with steady_knees(pose, times):
        if pin_feet:
            lock_feet(pose, times, target.soles, feet, target.hull.floor, MAX_DRIFT)
        resting.raise_props()
        resting.bend_segments()
    resting.settle()
