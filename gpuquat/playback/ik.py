"""The animator's inverse kinematics: the checks that both back ends share."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, Shape, flag, floats
from gpuquat._docs import documented
from gpuquat._errors import LimitError
from gpuquat.playback.ik_stage import LONGEST_CHAIN
from gpuquat.playback.instances import Instances
from gpuquat.playback.spring_chain import chain_indices
from gpuquat.playback.spring_layout import constraint_passes
from gpuquat.playback.stages import A, Stages
from gpuquat.rig import Model, Pose, rig_of


@documented
class IkMethods(ABC, Generic[A]):
    """The part of `Player` that solves for rotations."""

    _model: Model
    _stages: Stages[A]

    @abstractmethod
    def joint_transforms(self, pose: Pose[object], *, transforms: ArrayLike | None = None) -> A: ...

    def two_bone_ik(
        self,
        pose: Pose[object],
        joints: Sequence[str | int],
        target: ArrayLike,
        *,
        pole: ArrayLike | None = None,
        weight: ArrayLike = 1.0,
        transforms: ArrayLike | None = None,
    ) -> Pose[A]:
        """Bend a limb, such as a leg or an arm, so that its end reaches a target.

        A target that is out of reach gives the nearest pose.

        Parameters
        ----------
        pose : Pose
            The pose of N instances, as `sample` gives it.
        joints : sequence of str or int
            Three joints, such as the hip, the knee and the ankle. The first two rotate.
        target : array_like, (N, 3)
            Where the third joint should be, in the world.
        pole : array_like, (N, 3), optional
            A point in the world that the knee points towards. By default it keeps its plane.
        weight : array_like, (N,), optional
            From 0 to 1. It fades the change in.
        transforms : array_like, (N, 4, 4), optional
            Where the instances are in the world.

        Returns
        -------
        Pose
            `pose` with new rotations.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> leg = "LeftUpLeg", "LeftLeg", "LeftFoot"
        >>> pose = animator.two_bone_ik(gq.Pose(), leg, (0.1, 0.3, 0.2), pole=(0, 0.5, 2))
        >>> foot = animator.model.joint_index("LeftFoot")
        >>> np.asarray(animator.joint_transforms(pose))[0, foot, :3, 3].round(3)
        array([0.1, 0.3, 0.2], dtype=float32)
        """
        chain = tuple(self._model.joint_index(joint) for joint in joints)
        ancestors = rig_of(self._model).skeleton.ancestors
        if (
            len(chain) != 3
            or chain[0] not in ancestors(chain[1])
            or chain[1] not in ancestors(chain[2])
        ):
            raise ValueError(f"joints must be three, each under the one before, got {joints!r}")
        goals = {"target": (target, (3,)), "pole": (pole, (3,)), "weight": (weight, ())}
        return self._solve("two_bone", pose, transforms, chain, goals)

    def aim_ik(
        self,
        pose: Pose[object],
        joint: str | int,
        target: ArrayLike,
        *,
        forward: ArrayLike = (0, 0, 1),
        max_angle: ArrayLike | None = None,
        degrees: bool = False,
        weight: ArrayLike = 1.0,
        transforms: ArrayLike | None = None,
    ) -> Pose[A]:
        """Rotate one joint, such as a head, so that it points at a target.

        Parameters
        ----------
        pose : Pose
            The pose of N instances, as `sample` gives it.
        joint : str or int
            The joint that rotates.
        target : array_like, (N, 3)
            The point to look at, in the world.
        forward : array_like, (N, 3), optional
            The direction, in the joint's own axes, that is to point at the target.
        max_angle : array_like, (N,), optional
            The most that the joint may rotate away from `pose`. By default there is no limit.
        {degrees}
        weight : array_like, (N,), optional
            From 0 to 1. It fades the change in.
        transforms : array_like, (N, 4, 4), optional
            Where the instances are in the world.

        Returns
        -------
        Pose
            `pose` with new rotations.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> pose = animator.aim_ik(gq.Pose(), "Head", (5, 1.27, 0), max_angle=70, degrees=True)
        >>> head = np.asarray(pose.rotations)[0, animator.model.joint_index("Head")]
        >>> print(gq.angle_between(head, gq.identity(), degrees=True).round())
        70.0
        """
        goals = {
            "target": (target, (3,)),
            "forward": (forward, (3,)),
            "max_angle": (_limits("max_angle", max_angle, degrees), ()),
            "weight": (weight, ()),
        }
        return self._solve("aim", pose, transforms, (self._model.joint_index(joint),), goals)

    def chain_ik(
        self,
        pose: Pose[object],
        joints: Sequence[str | int],
        target: ArrayLike,
        max_angles: ArrayLike | None = None,
        *,
        degrees: bool = False,
        weight: ArrayLike = 1.0,
        transforms: ArrayLike | None = None,
    ) -> Pose[A]:
        """Bend a chain of any length, such as a tail or a spine, so that its end reaches a target.

        A target that is out of reach gives the nearest pose. The result depends only on the
        arguments. It changes smoothly with the target, except that it may swing quickly from one
        curl to another where limits hold the chain back, or the target passes the first joint.

        Parameters
        ----------
        pose : Pose
            The pose of N instances, as `sample` gives it.
        joints : sequence of str or int, (K,)
            From 2 to 128 joints, each under the one before. All but the last rotate.
        target : array_like, (N, 3)
            Where the last joint should be, in the world.
        max_angles : float or array_like, (K - 1,) or (N, K - 1), optional
            The most that each joint may rotate away from `pose`, about any axis. 0 locks a joint,
            and by default there is no limit. A value for the last joint is allowed, and unused.
        {degrees}
        weight : array_like, (N,), optional
            From 0 to 1. It fades the change in.
        transforms : array_like, (N, 4, 4), optional
            Where the instances are in the world.

        Returns
        -------
        Pose
            `pose` with new rotations.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> chain = "Spine", "Chest", "LeftArm", "LeftForeArm", "LeftHand"
        >>> limits = 10, 10, 90, 120
        >>> pose = animator.chain_ik(gq.Pose(), chain, (0.3, 1, 0.5), limits, degrees=True)
        >>> hand = animator.model.joint_index("LeftHand")
        >>> np.asarray(animator.joint_transforms(pose))[0, hand, :3, 3].round(3)
        array([0.3, 1. , 0.5], dtype=float32)
        """
        chain = tuple(chain_indices(self._model, joints, 2))
        if len(chain) > LONGEST_CHAIN:
            raise LimitError(f"a chain can have {LONGEST_CHAIN} joints, got {len(chain)}")
        limits, bones = _limits("max_angles", max_angles, degrees), len(chain) - 1
        if (limits < 0).any():
            raise ValueError(f"max_angles must not be negative, got {np.nanmin(limits)}")
        if limits.ndim == 0:
            limits = np.full(bones, limits)
        elif limits.shape[-1] == len(chain):
            limits = limits[..., :bones]
        goals = {"target": (target, (3,)), "max_angles": (limits, (bones,)), "weight": (weight, ())}
        return self._solve("chain", pose, transforms, chain, goals)

    def apply_constraints(self, pose: Pose[object]) -> Pose[A]:
        """Apply a VRM's node constraints, which drive its twist bones and the like.

        A constrained joint takes its rotation from another joint: all of it, its roll about one
        axis, or an aim at it. `Springs.step` does this first, so a pose needs only one of the two.

        Parameters
        ----------
        pose : Pose
            The pose of N instances.

        Returns
        -------
        Pose
            `pose` with new rotations, or `pose` itself if the model has no constraints.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> pose = animator.sample([gq.Layer("Twist", 1.6)])
        >>> frames = animator.pose(animator.apply_constraints(pose))
        """
        if not self._constraint_passes:
            return cast(Pose[A], pose)
        instances = Instances(self._model, self._stages)
        complete = instances.pose(pose)
        for tables in self._constraint_passes:
            rotations = self._stages.springs.constrain(instances.count, complete, tables)
            complete = dataclasses.replace(complete, rotations=rotations)
        return cast(Pose[A], dataclasses.replace(pose, rotations=complete.rotations))

    @functools.cached_property
    def _constraint_passes(self) -> list[dict[str, A]]:
        rig = rig_of(self._model)
        passes = constraint_passes(rig.skeleton, rig.dynamics.constraints)
        return [self._stages.springs.upload(tables) for tables in passes]

    def _solve(
        self,
        solver: str,
        pose: Pose[object],
        transforms: ArrayLike | None,
        chain: tuple[int, ...],
        goals: Mapping[str, tuple[object, Shape]],
    ) -> Pose[A]:
        world = self.joint_transforms(pose, transforms=transforms)
        instances = Instances(self._model, self._stages)
        instances.world(world)
        complete = instances.pose(pose)
        given = {
            name: instances.take(name, values, item)
            for name, (values, item) in goals.items()
            if values is not None or name != "pole"
        }
        rotations = self._stages.ik.solve(instances.count, solver, complete, world, chain, given)
        return cast(Pose[A], dataclasses.replace(pose, rotations=rotations))


def _limits(name: str, angles: ArrayLike | None, degrees: bool) -> Floats:
    """In radians. A whole turn stands for no limit."""
    limits = floats(np.inf if angles is None else angles, name)
    return np.minimum(np.radians(limits) if flag("degrees", degrees) else limits, 2 * np.pi)
