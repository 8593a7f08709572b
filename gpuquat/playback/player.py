"""What an animator does with its stages. Both back ends share it, so they take and refuse alike."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Shape, check_result_size, flag
from gpuquat._docs import documented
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
    RigData,
    Skeleton,
    root_motion_of,
)

# A field may be any array-like, or None.
_Given = Pose[object]
_VERTEX_WIDTHS = {"positions": 3, "normals": 3, "tangents": 4}


@documented
class Player(IkMethods[A], FitMethods[A]):
    """The methods of `Animator`. N is the number of frames, or of instances in a crowd."""

    def __init__(self, model: Model, stages: Stages[A]) -> None:
        self._model = model
        self._stages = stages
        self._root_motion: Player[A] | None = None

    @property
    def model(self) -> Model:
        """The model that is animated."""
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
        """Play one clip at some times, and skin the vertices.

        Parameters
        ----------
        {playback}{method}{attributes}{frames_out}

        Returns
        -------
        Frames
            One frame for each time, in world space.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> frames = animator.evaluate("Walk", [0.0, 0.5, 1.0])
        >>> frames.joint_transforms.shape
        (3, 18, 4, 4)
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
        """Blend clips for one character or a crowd, and skin the vertices.

        On each joint the layers' weights are divided by their sum. Where that is 0, the rest pose
        shows. Additive layers then go on top, in order.

        Parameters
        ----------
        layers : iterable of Layer
            Up to 128 clips, each with its times and weights.
        {method}{attributes}{placement}{vertices}{frames_out}

        Returns
        -------
        Frames
            The N instances, in world space.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> frames = None
        >>> for time in 0.0, 0.1, 0.2:
        ...     layers = [gq.Layer("Walk", time, weight=0.7), gq.Layer("Run", time, weight=0.3)]
        ...     frames = animator.blend(layers, out=frames)
        >>> len(frames.positions)
        1
        """
        playing, resolved = self._schedule(layers), resolve_method(self._model, method)
        count, checked = playing.count, None
        if transforms is not None:
            instances = Instances(self._model, self._stages, **dict.fromkeys(vars(Pose()), count))
            checked, count = instances.transforms(transforms), instances.count
        shapes = self._shapes(count, vertices, normals, tangents)
        arrays = self._arrays(shapes, out, morph_weights=playing.count)
        world, weights = self._stages.play(count, playing, checked, arrays.get("joint_transforms"))
        return self._finish(world, weights, resolved, arrays, out, animated_morphs(self._model))

    def sample(self, layers: Iterable[Layer]) -> Pose[A]:
        """Blend clips to a local pose, which you can edit before you give it to `pose`.

        Parameters
        ----------
        layers : iterable of Layer
            The clips, as for `blend`.

        Returns
        -------
        Pose
            Each joint relative to its parent, and the morph weights, for N instances.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> animator.sample([gq.Layer("Walk", [0.0, 0.5])]).rotations.shape
        (2, 18, 4)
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
        """Put the model in a local pose that you have edited or made, and skin the vertices.

        Parameters
        ----------
        pose : Pose
            The joints relative to their parents. What it leaves out stays at rest.
        {method}{attributes}{placement}{vertices}{frames_out}

        Returns
        -------
        Frames
            The N instances, in world space.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> frames = animator.pose(gq.Pose(rotations=gq.random((5, 18), seed=0)))
        >>> len(frames.positions)
        5
        """
        resolved, instances = resolve_method(self._model, method), self._instances()
        complete, checked = instances.pose(pose), instances.transforms(transforms)
        count, weights = instances.count, complete.morph_weights
        shapes = self._shapes(count, vertices, normals, tangents)
        arrays = self._arrays(shapes, out, morph_weights=weights.shape[0])
        target = arrays.get("joint_transforms")
        world = self._stages.joint_transforms(count, complete, checked, target)
        return self._finish(world, self._unshared(weights, out), resolved, arrays, out)

    def joint_transforms(self, pose: _Given, *, transforms: ArrayLike | None = None) -> A:
        """Find where a local pose puts the joints in the world, by forward kinematics.

        Parameters
        ----------
        pose : Pose
            The joints relative to their parents. What it leaves out stays at rest.
        {placement}

        Returns
        -------
        array, (N, J, 4, 4)
            The joints' world transforms, in the order of `Model.joint_names`.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> aside = gq.compose([3, 0, 0], gq.identity())
        >>> world = np.asarray(animator.joint_transforms(gq.Pose(), transforms=aside))
        >>> print(world[0, 0, 0, 3])
        3.0
        """
        instances = self._instances()
        complete, checked = instances.pose(pose), instances.transforms(transforms)
        check_result_size((instances.count, len(self._model.joint_names), 16))
        return self._stages.joint_transforms(instances.count, complete, checked)

    def palette(
        self, joint_transforms: ArrayLike, *, method: Method = "lbs", out: A | None = None
    ) -> A:
        """Make the matrix palette, for skinning in a shader of your own with `glsl("skinning")`.

        Parameters
        ----------
        joint_transforms : array_like, (N, J, 4, 4)
            The joints' world transforms.
        method : {"lbs", "dqs", "auto"}, optional
            The kind of entry. It is "lbs" by default, since a shader expects one layout. "auto"
            gives dual quaternions if any of `Model.dqs_weights` is above 0.
        out : array, optional
            An earlier palette, to overwrite and return.

        Returns
        -------
        array, (N, P, 3, 4) or (N, P, 4, 4)
            The entries that `Model.influences` index. They are laid out as arrays of `mat3x4` for
            linear blend, and of `mat4` for dual quaternions.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> animator.palette(animator.joint_transforms(gq.Pose())).shape
        (1, 18, 3, 4)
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
        """Morph and skin the vertices, for joints that are already posed.

        Parameters
        ----------
        joint_transforms : array_like, (N, J, 4, 4)
            The joints' world transforms.
        morph_weights : array_like, (N, M), optional
            The weights of the morph targets. By default they are the model's own.
        {method}{attributes}{frames_out}

        Returns
        -------
        Frames
            The vertices in world space, with copies of the joints and weights.

        Examples
        --------
        >>> animator = gq.Animator(gq.demo_character(low_poly=True))
        >>> frames = animator.skin(animator.joint_transforms(gq.Pose()))
        >>> np.allclose(frames.positions, animator.model.positions, atol=1e-5)
        True
        """
        resolved, instances = resolve_method(self._model, method), self._instances()
        world, weights = instances.world(joint_transforms), instances.morph_weights(morph_weights)
        shapes = self._shapes(instances.count, True, normals, tangents)
        arrays = self._arrays(
            shapes, out, joint_transforms=world.shape[0], morph_weights=weights.shape[0]
        )
        world, weights = self._unshared(world, out), self._unshared(weights, out)
        return self._finish(world, weights, resolved, arrays, out)

    def root_transforms(self, clip: Clips, times: ArrayLike, *, loop: bool = False) -> A:
        """Get the root motion that `extract_root_motion` took out of a clip.

        Parameters
        ----------
        clip : str, int, None or a sequence of them
            The clip's name or index. A sequence has one for each time.
        times : array_like, (N,)
            The times in seconds.
        loop : bool, optional
            If True, the clip repeats, and each pass goes on from where the last one ended.

        Returns
        -------
        array, (N, 4, 4)
            The motion so far. Give it to `blend` as `transforms` to put the motion back.

        Examples
        --------
        >>> slide = {("root", "translation"): gq.Keys([0, 1], [[0, 0, 0], [0, 0, 2]])}
        >>> model = gq.Model.from_arrays(["root"], [-1], gq.Pose()).with_keys("slide", slide)
        >>> animator = gq.Animator(gq.extract_root_motion(model, joint="root"))
        >>> print(np.asarray(animator.root_transforms("slide", 2.5, loop=True))[0, :3, 3])
        [0. 0. 5.]
        """
        if self._root_motion is None:
            joint = Skeleton.of_bones(["root"], np.array([-1]), np.zeros((1, 3)))
            clips = tuple(Clip(c.name, c.duration, root_motion_of(c)) for c in self._model.clips)
            model = Model(RigData(joint), clips)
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

    def _shapes(
        self, count: int, vertices: bool, normals: bool, tangents: bool
    ) -> dict[str, Shape]:
        """The fields of the frames that a call gives."""
        model = self._model
        shapes: dict[str, Shape] = {"joint_transforms": (count, len(model.joint_names), 4, 4)}
        asked = True, flag("normals", normals), flag("tangents", tangents)
        for (name, width), is_asked in zip(_VERTEX_WIDTHS.items(), asked, strict=True):
            if flag("vertices", vertices) and is_asked:
                shapes[name] = count, len(model.positions), width
        check_result_size(*shapes.values())
        return shapes | {"morph_weights": (count, len(model.morph_names))}

    def _arrays(self, shapes: dict[str, Shape], out: Frames[A] | None, **rows: int) -> dict[str, A]:
        """The arrays to fill: those of `out`, or else new ones for the vertices.

        A field named in `rows` has that many, which is 1 if all instances share it.
        """
        if out is None:
            return {
                name: self._stages.empty(shapes[name]) for name in _VERTEX_WIDTHS if name in shapes
            }
        for name, count in rows.items():
            if getattr(getattr(out, name, None), "shape", ())[:1] == (count,):
                shapes[name] = count, *shapes[name][1:]
        return checked_fields(self._stages, out, shapes)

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
