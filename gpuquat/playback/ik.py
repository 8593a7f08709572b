"""The animator's inverse kinematics: the checks that both back ends share."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Shape, flag, floats
from gpuquat.playback.instances import Instances
from gpuquat.playback.spring_layout import constraint_passes
from gpuquat.playback.stages import A, Stages
from gpuquat.rig import Model, Pose, rig_of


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
        """Rotate the first two of three `joints` so that the third reaches `target` (N, 3).

        The joints are such as hip, knee and ankle. `target` and `pole` are points in the world:
        the knee points towards the pole, or keeps its plane if there is none. A target out of
        reach gives the nearest pose. `weight` (N,) in [0, 1] fades the change in.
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
        """Rotate `joint` so that its own axis `forward` points at `target` (N, 3), in the world.

        It rotates from `pose` by at most `max_angle` (N,). `weight` (N,) in [0, 1] fades that in.
        """
        limit = np.array(2 * np.pi) if max_angle is None else floats(max_angle, "max_angle")
        if flag("degrees", degrees) and max_angle is not None:
            limit = np.radians(limit)
        goals = {
            "target": (target, (3,)),
            "forward": (forward, (3,)),
            "max_angle": (np.minimum(limit, 2 * np.pi), ()),
            "weight": (weight, ()),
        }
        return self._solve("aim", pose, transforms, (self._model.joint_index(joint),), goals)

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
