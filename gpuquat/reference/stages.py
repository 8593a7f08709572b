"""The animation stages in NumPy."""

import numpy as np
from numpy.typing import DTypeLike

from gpuquat._arrays import Floats, Ints, floats
from gpuquat.playback.player import Player
from gpuquat.playback.schedule import Schedule
from gpuquat.playback.stages import Stages
from gpuquat.reference import _ik, _skinning, sampling
from gpuquat.reference._conversions import compose
from gpuquat.reference.correctives import bind_transforms, corrective_weights, shifted_translations
from gpuquat.rig import Method, Model, Pose, rig_of

# Skinning in pieces bounds the temporaries, which are many times the size of the result.
_VERTICES_AT_ONCE = 2**17


class NumpyStages(Stages[Floats]):
    """Computes in float64, and gives float32 where it stands in for a device."""

    def __init__(self, model: Model, dtype: DTypeLike = np.float64) -> None:
        self._model = model
        self._dtype = dtype
        self.ik = _ik.NumpyIk(dtype)

    def _cast(self, array: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return array.astype(self._dtype, copy=False)

    def for_model(self, model: Model) -> "NumpyStages":
        return NumpyStages(model, self._dtype)

    def array(self, values: object, name: str) -> Floats:
        return floats(values, name)

    def sample(self, schedule: Schedule) -> Pose[Floats]:
        pose = sampling.blend(self._model, schedule)
        return Pose(**{name: self._cast(field) for name, field in vars(pose).items()})

    def joint_transforms(self, count: int, pose: Pose[Floats], transforms: Floats | None) -> Floats:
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
        return self._cast(world)

    def palette(self, world: Floats, method: Method) -> Floats:
        return self._cast(_skinning.palette(bind_transforms(rig_of(self._model), world), method))

    def skin(
        self, count: int, world: Floats, morph_weights: Floats, method: Method, normals: bool
    ) -> tuple[Floats, Floats | None]:
        rig = rig_of(self._model)
        surface, world = rig.surface, np.broadcast_to(world, (count, *world.shape[1:]))
        morph_weights = np.broadcast_to(morph_weights, (count, morph_weights.shape[1]))
        entries = _skinning.palette(bind_transforms(rig, world, morph_weights), method)
        results = np.empty((1 + normals, count, *surface.positions.shape))
        step = _VERTICES_AT_ONCE // max(len(surface.positions), 1) + 1
        displacements = rig.correctives.displacements.astype(np.float64) if rig.correctives else ()
        for first in range(0, count, step):
            some = slice(first, first + step)
            positions = self._morphed("positions", morph_weights[some])
            if rig.correctives:
                positions += np.tensordot(corrective_weights(rig, world[some]), displacements, 1)
            results[:, some] = _skinning.deform(
                positions,
                self._morphed("normals", morph_weights[some]) if normals else None,
                surface.influences,
                surface.weights.astype(np.float64),
                entries[some],
                method,
            )[: 1 + normals]
        return self._cast(results[0]), self._cast(results[1]) if normals else None

    def _morphed(self, attribute: str, morph_weights: Floats) -> Floats:
        surface = rig_of(self._model).surface
        values = np.tile(getattr(surface, attribute).astype(np.float64), (len(morph_weights), 1, 1))
        for mesh, primitive, vertices in surface.parts:
            if (targets := getattr(primitive, f"morph_{attribute}")) is not None:
                for morph, target in zip(mesh.morphs, targets, strict=True):
                    moved = np.flatnonzero(target.any(axis=1))
                    values[:, vertices.start + moved] += (
                        morph_weights[:, morph, None, None] * target[moved]
                    )
        return values

    def root_motion_after(self, clips: Ints, loops: Floats) -> Floats:
        return sampling.root_motion_after(self._model, clips, loops)


def rest_transforms(model: Model) -> Floats:
    """The world transforms (J, 4, 4) of the rest pose."""
    return np.asarray(Player(model, NumpyStages(model)).joint_transforms(Pose())[0])
