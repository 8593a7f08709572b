"""Where the player's camera starts: the renderer's own `Shot`, for a picture of any shape."""

import dataclasses
import itertools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Ints
from gpuquat.render.bounds import outline
from gpuquat.render.camera import ground_rotation
from gpuquat.render.default_camera import Shot, crowd_camera
from gpuquat.rig import Clip, Frames, Layer, Model, Primitive, rig_of, with_rig
from gpuquat.web.packing import Packer
from gpuquat.web.sampling import PlayerClip

# Width over height, from a phone held upright to a notebook's cell.
_ASPECTS = 0.4, 0.55, 0.75, 1.0, 1.3, 1.7, 2.2, 3.0
_DIRECTIONS = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if any(d)])
# Vertices skinned to frame all of a page's clips: about half a second of NumPy.
_MAX_POINTS = 500_000
_MIN_SAMPLES = 8
# An instance this many of its sizes below the first was placed there, and has not merely sunk.
_LOWER_STOREY = 0.25


class Framer:
    def __init__(self, model: Model, clip_count: int, up: str | ArrayLike | None) -> None:
        self._up = up
        self._model = _outermost(model)
        self._animator = reference.Animator(self._model)
        points = max(len(self._model.positions), len(model.joint_names), 1)
        self._samples = max(_MAX_POINTS // (clip_count * points), _MIN_SAMPLES)
        self._extent = np.ptp(outline(self._animator, None), axis=(0, 1))

    @property
    def size(self) -> float:
        size = math.hypot(*self._extent)
        return size if 0 < size < math.inf else 1.0

    def shot(self, sampled: PlayerClip, packer: Packer) -> dict[str, object]:
        """A `Shot` of `static/scene.js`."""
        frames, instances = sampled.world.shape[:2]
        # The rest pose may have another up axis than the clips, so it needs the real model.
        animator, clip = (
            (self._animator, None)
            if sampled.kind == "rest"
            else (_ReplayAnimator(self._model, sampled), 0)
        )
        shot = Shot(animator, clip, up=self._up, samples=self._samples)
        floor = shot.floor
        if instances == 1:
            cameras = [shot.fitted(aspect) for aspect in _ASPECTS]
            travel = shot.travel(np.arange(frames, dtype=np.float64) * sampled.step)
        else:
            joints = sampled.world[:: frames // _MIN_SAMPLES + 1, ..., :3, 3].astype(np.float64)
            up = shot.fitted(1).world_up
            cameras = [crowd_camera(self._model, joints, self._extent, up, a) for a in _ASPECTS]
            travel = np.zeros((frames, 3))
            lows = np.fmin.reduce(joints @ up, axis=(0, 2), initial=np.inf).tolist()
            # The ground hides what is below it, so it goes under the lowest.
            if _LOWER_STOREY * self.size < (drop := lows[0] - min(lows)) < math.inf:
                floor -= drop
        level = ground_rotation(cameras[0].world_up).to_matrix()
        x, y, z = cameras[0].orientation.rotate((0, 0, 1)) @ level
        return {
            "level": level.T.tolist(),
            "toSun": [*shot.to_sun],
            "azimuth": math.atan2(x, z),
            "elevation": math.asin(y),
            "fov": math.radians(cameras[0].fov),
            "floor": floor,
            "fits": [
                {"aspect": aspect, "target": (c.target @ level).tolist(), "distance": c.distance}
                for aspect, c in zip(_ASPECTS, cameras, strict=True)
            ],
            "travel": packer.add(travel @ level),
        }


class _ReplayAnimator(reference.Animator):
    """Plays the first instance of sampled frames as its one clip, skipping frames with NaN."""

    def __init__(self, model: Model, sampled: PlayerClip) -> None:
        clip = Clip(sampled.name, (len(sampled.world) - 1) * sampled.step, ())
        super().__init__(dataclasses.replace(model, clips=(clip,)))
        self._sampled = sampled
        good = np.isfinite(sampled.world[:, 0]).all(axis=(1, 2, 3))
        self._good = np.flatnonzero(good) if good.any() else np.zeros(1, int)

    def blend(self, layers: Iterable[Layer], *, vertices: bool = True, **_: object) -> Frames:
        (layer,) = layers
        wanted = np.round(np.atleast_1d(layer.time) / (self._sampled.step or 1))
        rows = self._good.take(np.searchsorted(self._good, wanted), mode="clip")
        world, weights = self._sampled.world[rows, 0], self._sampled.morph_weights[rows, 0]
        return self.skin(world, weights) if vertices else Frames(joint_transforms=world)


def _outermost(model: Model) -> Model:
    """The model with only the vertices that can be on its outline: those are quickly skinned."""
    rig = rig_of(model)
    meshes = tuple(
        dataclasses.replace(mesh, primitives=tuple(map(_thinned, mesh.primitives)))
        for mesh in rig.meshes
    )
    return with_rig(model, dataclasses.replace(rig, meshes=meshes, correctives=None))


def _thinned(primitive: Primitive) -> Primitive:
    positions, joints, weights = primitive.positions, primitive.joints, primitive.weights
    main_joints = np.zeros(len(positions), int) if joints is None else joints[:, 0]
    chosen: list[Ints] = [np.zeros(0, int)]
    for joint in np.unique(main_joints):
        own = np.flatnonzero(main_joints == joint)
        chosen.append(own[(positions[own] @ _DIRECTIONS.T).argmax(axis=0)])
    morphs = primitive.morph_positions
    if morphs is not None and len(positions):
        chosen.append(abs(morphs).sum(axis=2).argmax(axis=1))
    keep = np.unique(np.concatenate(chosen))
    return Primitive(
        positions[keep],
        np.arange(len(keep))[:, None],
        primitive.material,
        joints=None if joints is None else joints[keep],
        weights=None if weights is None else weights[keep],
        morph_positions=None if morphs is None else morphs[:, keep],
    )
