"""What an animator does with its stages. Both back ends share it, so they take and refuse alike."""

from collections.abc import Iterable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import check_result_size, flag, one_of
from gpuquat.playback.ik import IkMethods
from gpuquat.playback.instances import Instances
from gpuquat.playback.schedule import Schedule, schedule, split_loops
from gpuquat.playback.stages import A, Stages
from gpuquat.rig import (
    Clip,
    Clips,
    Frames,
    Layer,
    Method,
    Model,
    Pose,
    Rig,
    Skeleton,
    root_motion_of,
)
from gpuquat.rig.pose import METHODS

# A field may be any array-like, or None.
_Given = Pose[object]


class Player(IkMethods[A]):
    """The methods of `Animator`. N is the number of frames, or of instances in a crowd."""

    def __init__(self, model: Model, stages: Stages[A]) -> None:
        self._model = model
        self._stages = stages
        self._root_motion: Player[A] | None = None

    @property
    def model(self) -> Model:
        return self._model

    def evaluate(
        self,
        clip: Clips,
        times: ArrayLike = 0.0,
        *,
        method: Method = "lbs",
        normals: bool = False,
        loop: bool = False,
    ) -> Frames[A]:
        """Play `clip` (a name, an index, or None for the rest pose) at `times` (N,).

        Times outside the clip are clamped, unless `loop` is set.
        """
        return self.blend([Layer(clip, times, loop=loop)], method=method, normals=normals)

    def blend(
        self,
        layers: Iterable[Layer],
        *,
        method: Method = "lbs",
        normals: bool = False,
        transforms: ArrayLike | None = None,
        vertices: bool = True,
    ) -> Frames[A]:
        """Sample, blend, pose and skin N instances, each placed by its `transforms` (N, 4, 4).

        With `vertices=False` nothing is skinned, which is all that a `Renderer` needs.
        """
        playing = self._schedule(layers)
        one_of("method", method, METHODS)
        count, checked = playing.count, None
        if transforms is not None:
            instances = Instances(self._model, self._stages, **dict.fromkeys(vars(Pose()), count))
            checked, count = instances.transforms(transforms), instances.count
        check_result_size((count, len(self._model.joint_names), 16))
        world, weights = self._stages.play(count, playing, checked)
        return self._finish(world, weights, method, normals, vertices)

    def sample(self, layers: Iterable[Layer]) -> Pose[A]:
        """The local pose that `layers` blend to.

        On each joint the weights are divided by their sum; where that is 0 the rest pose shows.
        """
        return self._stages.sample(self._schedule(layers))

    def pose(
        self,
        pose: _Given,
        *,
        method: Method = "lbs",
        normals: bool = False,
        transforms: ArrayLike | None = None,
        vertices: bool = True,
    ) -> Frames[A]:
        """As `blend`, from a local pose that you have edited or made."""
        one_of("method", method, METHODS)
        world = self.joint_transforms(pose, transforms=transforms)
        return self._finish(world, cast(A, pose.morph_weights), method, normals, vertices)

    def joint_transforms(self, pose: _Given, *, transforms: ArrayLike | None = None) -> A:
        """The world transforms (N, J, 4, 4) of a local pose, placed by `transforms` (N, 4, 4)."""
        instances = self._instances()
        complete, checked = instances.pose(pose), instances.transforms(transforms)
        check_result_size((instances.count, len(self._model.joint_names), 16))
        return self._stages.joint_transforms(instances.count, complete, checked)

    def palette(self, joint_transforms: ArrayLike, *, method: Method = "lbs") -> A:
        """The entries that `model.influences` index, for skinning in your own shader.

        They are those of `glsl("skinning")`: (N, P, 3, 4) for "lbs" and (N, P, 4, 4) for "dqs",
        laid out as arrays of `mat3x4` and `mat4`.
        """
        one_of("method", method, METHODS)
        return self._stages.palette(self._instances().world(joint_transforms), method)

    def skin(
        self,
        joint_transforms: ArrayLike,
        morph_weights: ArrayLike | None = None,
        *,
        method: Method = "lbs",
        normals: bool = False,
    ) -> Frames[A]:
        """Morph and skin the vertices, for world transforms (N, J, 4, 4) and weights (N, M)."""
        one_of("method", method, METHODS)
        instances = self._instances()
        world, weights = instances.world(joint_transforms), instances.morph_weights(morph_weights)
        count = instances.count
        check_result_size((1 + flag("normals", normals), count, *self._model.positions.shape))
        positions, directions = self._stages.skin(count, world, weights, method, normals)
        return Frames(
            joint_transforms=world,
            morph_weights=weights,
            positions=positions,
            normals=cast(A, directions),
        )

    def root_transforms(self, clip: Clips, times: ArrayLike, *, loop: bool = False) -> A:
        """The root motion that `extract_root_motion` took out, at `times`, as (N, 4, 4).

        With `loop`, each pass of the clip goes on from where the last one ended. Give the result
        as `transforms=` to put the motion back.
        """
        if self._root_motion is None:
            joint = Skeleton.of_bones(["root"], np.array([-1]), np.zeros((1, 3)))
            clips = tuple(Clip(c.name, c.duration, root_motion_of(c)) for c in self._model.clips)
            model = Model(Rig(joint), clips)
            self._root_motion = Player(model, self._stages.for_model(model))
        completed = None
        if flag("loop", loop):
            (playhead,) = schedule(self._model, [Layer(clip, times)]).blended
            loops, _ = split_loops(self._model, playhead.clips, playhead.times)
            completed = self._stages.root_motion_after(*np.atleast_1d(playhead.clips, loops))
        pose = self._root_motion.sample([Layer(clip, times, loop=loop)])
        world = self._root_motion.joint_transforms(pose, transforms=completed)
        return world.reshape((world.shape[0], 4, 4))

    def _instances(self) -> Instances[A]:
        return Instances(self._model, self._stages)

    def _schedule(self, layers: Iterable[Layer]) -> Schedule:
        playing = schedule(self._model, layers)
        check_result_size((playing.count, len(self._model.joint_names), 10))
        return playing

    def _finish(
        self, world: A, weights: A, method: Method, normals: bool, vertices: bool
    ) -> Frames[A]:
        if flag("vertices", vertices):
            return self.skin(
                cast(ArrayLike, world), cast(ArrayLike, weights), method=method, normals=normals
            )
        return Frames(joint_transforms=world, morph_weights=weights)
