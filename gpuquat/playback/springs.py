"""Spring bones: the one part of playback that has a state. Both back ends share it."""

import dataclasses
from collections.abc import Sequence
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._docs import documented
from gpuquat.playback.instances import Instances
from gpuquat.playback.player import Player
from gpuquat.playback.spring_chain import SpringChain, springs_of
from gpuquat.playback.spring_layout import spring_passes
from gpuquat.playback.stages import A, Stages
from gpuquat.rig import Pose, checks, rig_of

# In seconds. Any longer step ends where this one does, and its forces could overflow float32.
_LONGEST_STEP = 1e6


@documented
class Springs(Generic[A]):
    """Hair, skirts and tails that swing: VRM's spring bones, for one character or a crowd.

    The state stays on the animator's device. With a `reference.Animator` it is NumPy's float64.

    Parameters
    ----------
    animator : Animator
        The animator of the model.
    chains : sequence of SpringChain, optional
        The joints that swing. By default they are those that the model's file gives. A model with
        none keeps its pose.

    Examples
    --------
    >>> animator = gq.Animator(gq.demo_character(low_poly=True, springs=True))
    >>> springs = gq.Springs(animator)
    >>> for frame in range(30):
    ...     pose = animator.sample([gq.Layer("Run", frame / 60, loop=True)])
    ...     frames = animator.pose(springs.step(pose, 1 / 60))
    >>> springs.joints[0]
    'Antenna'
    """

    def __init__(self, animator: Player[A], chains: Sequence[SpringChain] | None = None) -> None:
        if not isinstance(animator, Player):
            raise TypeError(f"animator must be a gpuquat.Animator, got {type(animator).__name__}")
        self._animator = animator
        self._stages: Stages[A] = animator._stages  # noqa: SLF001
        self._springs = springs_of(animator.model, chains)
        upload = self._stages.springs.upload
        passes = spring_passes(rig_of(animator.model).skeleton, self._springs)
        self._passes = [upload(tables) for tables in passes]
        self._defaults = upload({"transforms": np.eye(4)[None], "restart": np.zeros(1)})
        self._tails: list[A] = []
        # Which instances start again at the next step. It is None until their number is known.
        self._restart: np.ndarray[tuple[int], np.dtype[np.bool_]] | None = None

    @property
    def joints(self) -> tuple[str, ...]:
        """The names of the joints that swing, in the model's order."""
        names = self._animator.model.joint_names
        return tuple(names[joint] for joint in sorted(spring.joint for spring in self._springs))

    def step(self, pose: Pose[object], dt: float, transforms: ArrayLike | None = None) -> Pose[A]:
        """Apply the model's node constraints, and then advance the springs by one step.

        The first step starts at rest in `pose`, and fixes the number of instances until `reset()`.

        Parameters
        ----------
        pose : Pose
            The animated pose of N instances, as `Animator.sample` gives it.
        dt : float
            The step in seconds. Drag acts once a step, as in VRM, so the motion depends on the
            rate: files are made for 1 / 60. With 0, the ends of the bones stay where they are.
        transforms : array_like, (N, 4, 4), optional
            Where the instances are in the world. Give the same to `Animator.pose`. Their motion
            swings the springs, and their scale multiplies all radii and forces.

        Returns
        -------
        Pose
            `pose`, with new rotations for the joints that swing or are constrained.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> springs = gq.Springs(animator, [gq.SpringChain("Antenna")])
        >>> for x in 0.0, 0.1:
        ...     pose = springs.step(gq.Pose(), 1 / 60, gq.compose([x, 0, 0], gq.identity()))
        >>> print(gq.to_rotvec(np.asarray(pose.rotations)[0, 5], degrees=True).round())
        [ 0.  0. 12.]
        """
        dt = min(checks.number("dt", dt, least=0), _LONGEST_STEP)
        pose = self._animator.apply_constraints(pose)
        instances = Instances(self._animator.model, self._stages)
        complete, inputs = instances.pose(pose), dict(self._defaults)
        if transforms is not None:
            inputs["transforms"] = instances.take("transforms", transforms, (4, 4))
        count = instances.count
        if self._restart is None:
            self._restart = np.ones(count, bool)
            shapes = [(count, tables["links"].shape[0], 2, 4) for tables in self._passes]
            self._tails = [self._stages.springs.upload({"": np.zeros(s)})[""] for s in shapes]
        elif count != len(self._restart):
            raise ValueError(
                f"the springs have {len(self._restart)} instances, but this step has {count}: "
                "call reset() before the number changes"
            )
        if self._restart.any():
            # All the tails are put at rest before any joint swings and carries the others along.
            restart = self._stages.array(self._restart.astype(float), "restart")
            self._run(count, complete, inputs | {"restart": restart}, 0)
            self._restart[:] = False
        return dataclasses.replace(pose, rotations=self._run(count, complete, inputs, dt))

    def reset(self, instances: ArrayLike | None = None) -> None:
        """Have instances start again at rest in their next pose, as they should after a teleport.

        Parameters
        ----------
        instances : int or array_like, optional
            Their indices, or N booleans. By default all are reset, and their number may change.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True, springs=True))
        >>> springs = gq.Springs(animator)
        >>> pose = springs.step(animator.sample([gq.Layer("Run", [0.0, 0.1, 0.2])]), 1 / 60)
        >>> springs.reset([0, 2])
        """
        if instances is None or self._restart is None:
            self._restart, self._tails = None, []
            return
        chosen, count = np.atleast_1d(np.asarray(instances)), len(self._restart)
        if chosen.dtype != bool:
            chosen = checks.indices("instances", chosen, ("K",), count, "instances")
        elif chosen.shape != (count,):
            raise ValueError(f"instances must be indices or {count} booleans, got {chosen.shape}")
        self._restart[chosen] = True

    def _run(self, count: int, pose: Pose[A], inputs: dict[str, A], dt: float) -> A:
        for n, tables in enumerate(self._passes):
            rotations, self._tails[n] = self._stages.springs.swing(
                count, pose, tables, inputs | {"tails": self._tails[n]}, dt
            )
            pose = dataclasses.replace(pose, rotations=rotations)
        return pose.rotations
