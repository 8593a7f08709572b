"""What an animator does with its stages. Both back ends share it, so they take and refuse alike."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Shape, check_result_size, flag
from gpuquat.playback.fitting import FitMethods
from gpuquat.playback.ik import IkMethods
from gpuquat.playback.instances import Instances
from gpuquat.playback.methods import ResolvedMethod, entry_shape, resolve_method
from gpuquat.playback.morphs import Flags, animated_morphs
from gpuquat.playback.outputs import checked_array, checked_fields, delivered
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

# A field may be any array-like, or None.
_Given = Pose[object]
_VERTEX_WIDTHS = {"positions": 3, "normals": 3, "tangents": 4}


class Player(IkMethods[A], FitMethods[A]):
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
        method: Method = "auto",
        normals: bool = False,
        tangents: bool = False,
        loop: bool = False,
        out: Frames[A] | None = None,
    ) -> Frames[A]:
        """Play `clip` (a name, an index, or None for the rest pose) at `times` (N,).

        Times outside the clip are clamped, unless `loop` is set.
        """
        layers = [Layer(clip, times, loop=loop)]
        return self.blend(layers, method=method, normals=normals, tangents=tangents, out=out)

    def blend(
        self,
        layers: Iterable[Layer],
        *,
        method: Method = "auto",
        normals: bool = False,
        tangents: bool = False,
        transforms: ArrayLike | None = None,
        vertices: bool = True,
        out: Frames[A] | None = None,
    ) -> Frames[A]:
        """Sample, blend, pose and skin N instances, each placed by its `transforms` (N, 4, 4).

        With `vertices=False` nothing is skinned, which is all that a `Renderer` needs.
        """
        playing, resolved = self._schedule(layers), resolve_method(self._model, method)
        count, checked = playing.count, None
        if transforms is not None:
            instances = Instances(self._model, self._stages, **dict.fromkeys(vars(Pose()), count))
            checked, count = instances.transforms(transforms), instances.count
        arrays = self._results(count, out, vertices, normals, tangents)
        world, weights = self._stages.play(count, playing, checked, arrays.get("joint_transforms"))
        return self._finish(world, weights, resolved, arrays, out, animated_morphs(self._model))

    def sample(self, layers: Iterable[Layer]) -> Pose[A]:
        """The local pose that `layers` blend to.

        On each joint the weights are divided by their sum; where that is 0 the rest pose shows.
        """
        return self._stages.sample(self._schedule(layers))

    def pose(
        self,
        pose: _Given,
        *,
        method: Method = "auto",
        normals: bool = False,
        tangents: bool = False,
        transforms: ArrayLike | None = None,
        vertices: bool = True,
        out: Frames[A] | None = None,
    ) -> Frames[A]:
        """As `blend`, from a local pose that you have edited or made."""
        resolved, instances = resolve_method(self._model, method), self._instances()
        complete, checked = instances.pose(pose), instances.transforms(transforms)
        count, weights = instances.count, complete.morph_weights
        arrays = self._results(count, out, vertices, normals, tangents, weights)
        target = arrays.get("joint_transforms")
        world = self._stages.joint_transforms(count, complete, checked, target)
        return self._finish(world, self._unshared(weights, out), resolved, arrays, out)

    def joint_transforms(self, pose: _Given, *, transforms: ArrayLike | None = None) -> A:
        """The world transforms (N, J, 4, 4) of a local pose, placed by `transforms` (N, 4, 4)."""
        instances = self._instances()
        complete, checked = instances.pose(pose), instances.transforms(transforms)
        check_result_size((instances.count, len(self._model.joint_names), 16))
        return self._stages.joint_transforms(instances.count, complete, checked)

    def palette(
        self, joint_transforms: ArrayLike, *, method: Method = "lbs", out: A | None = None
    ) -> A:
        """The entries that `model.influences` index, for skinning in your own shader.

        They are those of `glsl("skinning")`: (N, P, 3, 4) for "lbs" and (N, P, 4, 4) for "dqs",
        laid out as arrays of `mat3x4` and `mat4`.
        """
        resolved = resolve_method(self._model, method)
        world = self._instances().world(joint_transforms)
        shape = world.shape[0], len(self._model.palette_joints), *entry_shape(resolved)
        out = self._stages.empty(shape) if out is None else checked_array(self._stages, out, shape)
        self._stages.palette(world, resolved, out)
        return out

    def skin(
        self,
        joint_transforms: ArrayLike,
        morph_weights: ArrayLike | None = None,
        *,
        method: Method = "auto",
        normals: bool = False,
        tangents: bool = False,
        out: Frames[A] | None = None,
    ) -> Frames[A]:
        """Morph and skin the vertices, for world transforms (N, J, 4, 4) and weights (N, M)."""
        resolved, instances = resolve_method(self._model, method), self._instances()
        world, weights = instances.world(joint_transforms), instances.morph_weights(morph_weights)
        arrays = self._results(instances.count, out, True, normals, tangents, weights, world)
        world, weights = self._unshared(world, out), self._unshared(weights, out)
        return self._finish(world, weights, resolved, arrays, out)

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

    def _results(
        self,
        count: int,
        out: Frames[A] | None,
        vertices: bool,
        normals: bool,
        tangents: bool,
        weights: A | None = None,
        world: A | None = None,
    ) -> dict[str, A]:
        """The arrays to fill: those of `out`, or else new ones for the vertices.

        `weights` and `world` are what the caller gave. One that all instances share may stay so.
        """
        model = self._model
        asked = {"positions": True, "normals": flag("normals", normals)}
        asked["tangents"] = flag("tangents", tangents)
        skinned = {
            name: (count, len(model.positions), width)
            for name, width in _VERTEX_WIDTHS.items()
            if flag("vertices", vertices) and asked[name]
        }
        shapes: dict[str, Shape] = {
            "joint_transforms": (count, len(model.joint_names), 4, 4),
            "morph_weights": (count, len(model.morph_names)),
        }
        check_result_size(shapes["joint_transforms"], *skinned.values())
        if out is None:
            return {name: self._stages.empty(shape) for name, shape in skinned.items()}
        for name, given in ("joint_transforms", world), ("morph_weights", weights):
            if given is not None and getattr(getattr(out, name, None), "shape", ()) == given.shape:
                shapes[name] = given.shape
        return checked_fields(self._stages, out, shapes | skinned)

    def _unshared(self, given: A, out: Frames[A] | None) -> A:
        """New frames get a copy of the caller's array, which a later `out=` may overwrite."""
        return self._stages.copy(given) if out is None else given

    def _finish(
        self,
        world: A,
        weights: A,
        method: ResolvedMethod,
        arrays: dict[str, A],
        out: Frames[A] | None,
        active: Flags | None = None,
    ) -> Frames[A]:
        if active is None and out is not None:  # A frame loop must not wait for a read-back.
            active = np.ones(len(self._model.morph_names), bool)
        if skinned := {name: arrays[name] for name in _VERTEX_WIDTHS if name in arrays}:
            self._stages.skin(world, weights, method, skinned, active)
        frames = Frames(joint_transforms=world, morph_weights=weights, **skinned)
        return delivered(self._stages, frames, out)
