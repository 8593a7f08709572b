"""The animator's fit to joint positions: the checks that both back ends share."""

from collections.abc import Sequence
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import check_result_size, flag
from gpuquat._docs import documented
from gpuquat.playback.fit_plan import FitPlan
from gpuquat.playback.instances import Instances
from gpuquat.playback.stages import A, Stages
from gpuquat.rig import Model, Pose


@documented
class FitMethods(Generic[A]):
    """The part of `Player` that finds a pose from positions."""

    _model: Model
    _stages: Stages[A]
    _last_fit: tuple[tuple[int, ...], FitPlan] | None = None

    def fit_positions(
        self,
        joints: Sequence[str | int],
        targets: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        sequence: bool = True,
    ) -> Pose[A]:
        """Find the poses that put `joints` at `targets`, or as near as the bones' lengths allow.

        Joints are solved from the root outwards. The root, or a humanoid's hips, translates, and
        the rest only rotate. A humanoid's upper arms and thighs twist so that its elbows and knees
        bend as hinges. A joint with no target below it stays at rest.

        Parameters
        ----------
        joints : sequence of str or int, (K,)
            Any of the model's joints, by name or index, in any order.
        targets : array_like, (N, K, 3) or (K, 3)
            Their positions in the world, in the model's units. NaN means unseen.
        weights : array_like, (N, K) or (K,), optional
            The confidence in each target, of which only the ratios matter. 0 means unseen.
        sequence : bool, optional
            By default the N poses are consecutive frames, and a limb keeps its twist through those
            in which it is straight. If False each stands alone, as in a crowd.

        Returns
        -------
        Pose
            With `translations` (N, J, 3) and `rotations` (N, J, 4).

        Examples
        --------
        >>> robot = gq.demo_character(low_poly=True)
        >>> animator = gq.Animator(robot)
        >>> points = gq.animate(robot, "Walk", [0.0, 0.1, 0.2]).joint_transforms[..., :3, 3]
        >>> pose = animator.fit_positions(robot.joint_names, points)
        >>> fitted = np.asarray(animator.joint_transforms(pose))[..., :3, 3]
        >>> bool(abs(fitted - points).max() < 0.001)
        True
        """
        if isinstance(joints, str):
            raise TypeError(f"joints must be a list of names or indices, got {joints!r}")
        chosen = tuple(self._model.joint_index(joint) for joint in joints)
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError("joints must list at least one joint, and none twice")
        instances = Instances(self._model, self._stages)
        points = instances.take("targets", targets, (len(chosen), 3))
        given = np.ones(len(chosen)) if weights is None else weights
        confidences = instances.take("weights", given, (len(chosen),))
        if isinstance(confidences, np.ndarray) and (confidences < 0).any():
            raise ValueError("weights must not be negative")
        check_result_size((instances.count, len(self._model.joint_names), 16))
        translations, rotations = self._stages.fit.solve(
            instances.count, self._fit_plan(chosen), points, confidences, flag("sequence", sequence)
        )
        return Pose(translations=translations, rotations=rotations)

    def _fit_plan(self, joints: tuple[int, ...]) -> FitPlan:
        # Planning recognises a humanoid by playing its clips, so it is built on this layer.
        from gpuquat.positions.planning import plan_fit

        if self._last_fit is None or self._last_fit[0] != joints:
            self._last_fit = joints, plan_fit(self._model, joints)
        return self._last_fit[1]
