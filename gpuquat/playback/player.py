"""What an animator does with its stages. Both back ends share it, so they take and refuse alike."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Shape, broadcast, check_result_size, flag, floats, one_of
from gpuquat.playback.schedule import schedule, split_loops
from gpuquat.playback.stages import Stages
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
    rig_of,
    root_motion_of,
)
from gpuquat.rig.pose import METHODS


class _Instances:
    """Gathers arguments that hold one item or one an instance, and finds how many there are."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self._batches: dict[str, Shape] = {}

    def take(self, name: str, values: object, item: Shape) -> Any:
        if values is None:
            return None
        array = self._stages.array(values, name)
        if array.shape == item:
            array = array.reshape(1, *item)
        if array.shape[1:] != item:
            expected = f"{item} or ({', '.join(['N', *map(str, item)])})"
            raise ValueError(f"{name} must have shape {expected}, got {array.shape}")
        self._batches[name] = array.shape[:1]
        return array

    @property
    def count(self) -> int:
        return broadcast(self._batches)[0]


class Player:
    """The methods of `Animator`. N is the number of frames, or of instances in a crowd."""

    def __init__(self, model: Model, stages: Stages) -> None:
        self._model = model
        self._stages = stages
        self._path: Player | None = None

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
    ) -> Frames:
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
    ) -> Frames:
        """Sample, blend, pose and skin N instances, each placed by its `transforms` (N, 4, 4).

        With `vertices=False` nothing is skinned, which is all that a `Renderer` needs.
        """
        return self.pose(
            self.sample(layers),
            method=method,
            normals=normals,
            transforms=transforms,
            vertices=vertices,
        )

    def sample(self, layers: Iterable[Layer]) -> Pose:
        """The local pose that `layers` blend to.

        On each joint the weights are divided by their sum; where that is 0 the rest pose shows.
        """
        playing = schedule(self._model, layers)
        check_result_size((playing.count, len(self._model.joint_names), 10))
        return self._stages.sample(playing)

    def pose(
        self,
        pose: Pose,
        *,
        method: Method = "lbs",
        normals: bool = False,
        transforms: ArrayLike | None = None,
        vertices: bool = True,
    ) -> Frames:
        """As `blend`, from a local pose that you have edited or made."""
        one_of("method", method, METHODS)
        world = self.joint_transforms(pose, transforms=transforms)
        if flag("vertices", vertices):
            return self.skin(world, pose.morph_weights, method=method, normals=normals)
        return Frames(joint_transforms=world, morph_weights=pose.morph_weights)

    def joint_transforms(self, pose: Pose, *, transforms: ArrayLike | None = None) -> Any:
        """The world transforms (N, J, 4, 4) of a local pose, placed by `transforms` (N, 4, 4)."""
        instances = _Instances(self._stages)
        pose = self._complete(pose, instances)
        placed = instances.take("transforms", transforms, (4, 4))
        check_result_size((instances.count, len(self._model.joint_names), 16))
        return self._stages.joint_transforms(instances.count, pose, placed)

    def palette(self, joint_transforms: ArrayLike, *, method: Method = "lbs") -> Any:
        """The entries that `model.influences` index, for skinning in your own shader.

        They are those of `glsl("skinning")`: (N, P, 3, 4) for "lbs" and (N, P, 4, 4) for "dqs",
        laid out as arrays of `mat3x4` and `mat4`.
        """
        one_of("method", method, METHODS)
        return self._stages.palette(self._world(joint_transforms, _Instances(self._stages)), method)

    def skin(
        self,
        joint_transforms: ArrayLike,
        morph_weights: ArrayLike | None = None,
        *,
        method: Method = "lbs",
        normals: bool = False,
    ) -> Frames:
        """Morph and skin the vertices, for world transforms (N, J, 4, 4) and weights (N, M)."""
        one_of("method", method, METHODS)
        count, world, weights = self._skin_inputs(joint_transforms, morph_weights)
        check_result_size((1 + flag("normals", normals), count, *self._model.positions.shape))
        positions, directions = self._stages.skin(count, world, weights, method, normals)
        return Frames(
            joint_transforms=world, morph_weights=weights, positions=positions, normals=directions
        )

    def two_bone_ik(
        self,
        pose: Pose,
        joints: Sequence[str | int],
        target: ArrayLike,
        *,
        pole: ArrayLike | None = None,
        weight: ArrayLike = 1.0,
        transforms: ArrayLike | None = None,
    ) -> Pose:
        """Turn the first two of three `joints` so that the third reaches `target` (N, 3).

        The joints are such as hip, knee and ankle. `target` and `pole` are points in the world:
        the knee turns towards the pole, or keeps its plane if there is none. A target out of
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
        pose: Pose,
        joint: str | int,
        target: ArrayLike,
        *,
        forward: ArrayLike = (0, 0, 1),
        max_angle: ArrayLike | None = None,
        degrees: bool = False,
        weight: ArrayLike = 1.0,
        transforms: ArrayLike | None = None,
    ) -> Pose:
        """Turn `joint` so that its own axis `forward` points at `target` (N, 3), in the world.

        It turns from `pose` by at most `max_angle` (N,). `weight` (N,) in [0, 1] fades that in.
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

    def root_transforms(self, clip: Clips, times: ArrayLike, *, loop: bool = False) -> Any:
        """Where the motion that `extract_root_motion` took out has got to, as (N, 4, 4).

        With `loop`, each pass of the clip goes on from where the last one ended. Give the result
        as `transforms=` to put the motion back.
        """
        if self._path is None:
            joint = Skeleton.of_bones(["path"], np.array([-1]), np.zeros((1, 3)))
            clips = tuple(Clip(c.name, c.duration, root_motion_of(c)) for c in self._model.clips)
            model = Model(Rig(joint), clips)
            self._path = Player(model, self._stages.for_model(model))
        passes = None
        if flag("loop", loop):
            (playhead,) = schedule(self._model, [Layer(clip, times)]).blended
            loops, _ = split_loops(self._model, playhead.clips, playhead.times)
            passes = self._stages.laps(playhead.clips, loops)
        pose = self._path.sample([Layer(clip, times, loop=loop)])
        world = self._path.joint_transforms(pose, transforms=passes)
        return world.reshape(len(world), 4, 4)

    def _complete(self, pose: Pose, instances: _Instances) -> Pose:
        if not isinstance(pose, Pose):
            raise TypeError(f"pose must be a gpuquat.Pose, got {type(pose).__name__}")
        fields = {}
        for name, given in vars(pose).items():
            rest = getattr(
                self._model if name == "morph_weights" else rig_of(self._model).skeleton, name
            )
            fields[name] = instances.take(name, rest if given is None else given, rest.shape)
        return Pose(**fields)

    def _world(self, joint_transforms: ArrayLike, instances: _Instances) -> Any:
        if joint_transforms is None:
            raise TypeError("joint_transforms must be an array, got None")
        return instances.take(
            "joint_transforms", joint_transforms, (len(self._model.joint_names), 4, 4)
        )

    def _skin_inputs(
        self, joint_transforms: ArrayLike, morph_weights: ArrayLike | None
    ) -> tuple[int, Any, Any]:
        instances, rest = _Instances(self._stages), self._model.morph_weights
        world = self._world(joint_transforms, instances)
        weights = instances.take(
            "morph_weights", rest if morph_weights is None else morph_weights, rest.shape
        )
        return instances.count, world, weights

    def _solve(
        self,
        solver: str,
        pose: Pose,
        transforms: ArrayLike | None,
        chain: tuple[int, ...],
        goals: Mapping[str, tuple[object, Shape]],
    ) -> Pose:
        world = self.joint_transforms(pose, transforms=transforms)
        instances = _Instances(self._stages)
        self._world(world, instances)
        complete = self._complete(pose, instances)
        given = {
            name: instances.take(name, self._stages.array(values, name), item)
            for name, (values, item) in goals.items()
            if values is not None or name != "pole"
        }
        rotations = self._stages.solve(instances.count, solver, complete, world, chain, given)
        return dataclasses.replace(pose, rotations=rotations)
