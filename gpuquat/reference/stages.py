"""The animation stages in NumPy."""

import functools
from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from gpuquat._arrays import Floats, Ints, Shape, floats
from gpuquat.playback.methods import ResolvedMethod
from gpuquat.playback.morphs import Flags
from gpuquat.playback.player import Player
from gpuquat.playback.schedule import Schedule
from gpuquat.playback.stages import Stages
from gpuquat.reference import _ik, _skinning, _springs, sampling
from gpuquat.reference._conversions import compose
from gpuquat.reference._fit_positions import NumpyFit
from gpuquat.reference.correctives import bind_transforms, corrective_weights, shifted_translations
from gpuquat.rig import Model, Pose, rig_of

# Skinning in pieces bounds the temporaries, which are many times the size of the result.
_VERTICES_AT_ONCE = 2**17


class NumpyStages(Stages[Floats]):
    """Computes in float64, and gives float32 where it stands in for a device."""

    def __init__(self, model: Model, dtype: DTypeLike = np.float64) -> None:
        self._model = model
        self._dtype = dtype
        self.ik = _ik.NumpyIk(dtype)
        self.springs = _springs.NumpySprings(model, dtype)
        # Where a file has no tangents, their deltas take long to make.
        self._morph_deltas = functools.cache(
            lambda part, name: (s := rig_of(model).surface).morph_deltas(s.parts[part], name)
        )
        self.fit = NumpyFit(dtype)

    def _cast(self, array: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return array.astype(self._dtype, copy=False)

    def for_model(self, model: Model) -> "NumpyStages":
        return NumpyStages(model, self._dtype)

    def array(self, values: object, name: str) -> Floats:
        return floats(values, name)

    def empty(self, shape: Shape) -> Floats:
        return np.empty(shape, self._dtype)

    def check_writable(self, out: Floats) -> None:
        if not isinstance(out, np.ndarray) or out.dtype != self._dtype:
            raise TypeError(f"out must be of {np.dtype(self._dtype)}, in NumPy arrays")
        if not out.flags.writeable:
            raise ValueError("out is read-only")

    def copy(self, source: Floats, out: Floats | None = None) -> Floats:
        out = self.empty(source.shape) if out is None else out
        with np.errstate(over="ignore"):
            out[...] = source
        return out

    def sample(self, schedule: Schedule) -> Pose[Floats]:
        pose = sampling.blend(self._model, schedule)
        return Pose(**{name: self._cast(field) for name, field in vars(pose).items()})

    def joint_transforms(
        self, count: int, pose: Pose[Floats], transforms: Floats | None, out: Floats | None = None
    ) -> Floats:
        skeleton = rig_of(self._model).skeleton
        with np.errstate(invalid="ignore", over="ignore"):
            translations = shifted_translations(
                rig_of(self._model), pose.translations, pose.morph_weights
            )
            local = skeleton.offsets @ compose(translations, pose.rotations, pose.scales)
            world = np.broadcast_to(local, (count, len(skeleton), 4, 4)).copy()
            if transforms is not None:
                roots = skeleton.parents < 0
                world[:, roots, :3] = transforms[:, None, :3] @ world[:, roots]
            for depth in range(1, skeleton.depths.max(initial=0) + 1):
                level = np.flatnonzero(skeleton.depths == depth)
                world[:, level] = world[:, skeleton.parents[level]] @ world[:, level]
        world[~np.isfinite(world).all(axis=(-2, -1))] = np.nan
        return self._cast(world) if out is None else self.copy(world, out)

    def palette(self, world: Floats, method: ResolvedMethod, out: Floats) -> None:
        self.copy(_skinning.palette(bind_transforms(rig_of(self._model), world), method), out)

    def skin(
        self,
        world: Floats,
        morph_weights: Floats,
        method: ResolvedMethod,
        outputs: Mapping[str, Floats],
        active: Flags | None,
    ) -> None:
        rig, count = rig_of(self._model), len(outputs["positions"])
        surface, world = rig.surface, np.broadcast_to(world, (count, *world.shape[1:]))
        morph_weights = np.broadcast_to(morph_weights, (count, morph_weights.shape[1]))
        transforms = bind_transforms(rig, world, morph_weights)
        weights = surface.weights.astype(np.float64)
        dqs_weights = surface.dqs_weights.astype(np.float64) if method == "mixed" else None
        step = _VERTICES_AT_ONCE // max(len(surface.positions), 1) + 1
        displacements = rig.correctives.displacements.astype(np.float64) if rig.correctives else ()
        for first in range(0, count, step):
            some = slice(first, first + step)
            rest = {name: self._morphed(name, morph_weights[some]) for name in outputs}
            if rig.correctives:
                amounts = corrective_weights(rig, world[some])
                rest["positions"] += np.tensordot(amounts, displacements, 1)
            skinned = _skinning.deform(
                rest, surface.influences, weights, transforms[some], method, dqs_weights
            )
            for name, values in skinned.items():
                self.copy(values, outputs[name][some])

    def _morphed(self, attribute: str, morph_weights: Floats) -> Floats:
        surface = rig_of(self._model).surface
        values = np.tile(getattr(surface, attribute).astype(np.float64), (len(morph_weights), 1, 1))
        for index, part in enumerate(surface.parts):
            if (targets := self._morph_deltas(index, attribute)) is not None:
                for morph, target in zip(part.mesh.morphs, targets, strict=True):
                    moved = np.flatnonzero(target.any(axis=1))
                    values[:, part.vertices.start + moved, :3] += (
                        morph_weights[:, morph, None, None] * target[moved]
                    )
        return values

    def root_motion_after(self, clips: Ints, loops: Floats) -> Floats:
        return sampling.root_motion_after(self._model, clips, loops)


def rest_transforms(model: Model) -> Floats:
    """The world transforms (J, 4, 4) of the rest pose."""
    return np.asarray(Player(model, NumpyStages(model)).joint_transforms(Pose())[0])
