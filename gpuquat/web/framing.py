"""Where the player's camera starts: the renderer's own `Shot`, for a picture of any shape."""

import dataclasses
import itertools
import math
from collections.abc import Iterable

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat.render.camera import Camera, upright
from gpuquat.render.outline import outline
from gpuquat.render.scenery import TO_SUN
from gpuquat.render.shot import Shot
from gpuquat.rig import Clip, Frames, Layer, Model, Primitive, rig_of, with_rig
from gpuquat.web.packing import Packer
from gpuquat.web.takes import Take

# Width over height, from a phone held upright to a notebook's cell.
_ASPECTS = 0.4, 0.55, 0.75, 1.0, 1.3, 1.7, 2.2, 3.0
_DIRECTIONS = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if any(d)])
# Vertices skinned to frame all of a page's clips: about half a second of NumPy.
_MOST_POINTS = 500_000
_LEAST_SAMPLES = 8


class Framer:
    def __init__(self, model: Model, takes: int, up: str | None) -> None:
        self._up = up
        self._model = _outermost(model)
        self._animator = reference.Animator(self._model)
        points = max(len(self._model.positions), len(model.joint_names), 1)
        self._samples = max(_MOST_POINTS // (takes * points), _LEAST_SAMPLES)
        self._extent = np.ptp(outline(self._animator, None), axis=(0, 1))

    @property
    def size(self) -> float:
        size = math.hypot(*self._extent)
        return size if 0 < size < math.inf else 1.0

    def shot(self, take: Take, packer: Packer) -> dict[str, object]:
        """A `Shot` of `static/scene.js`."""
        frames, instances = take.world.shape[:2]
        # A rest pose may stand another way than the clips, which only the model itself can tell.
        animator, clip = (
            (self._animator, None) if take.kind == "rest" else (_Recording(self._model, take), 0)
        )
        shot = Shot(animator, clip, up=self._up, samples=self._samples)
        if instances == 1:
            cameras = [shot.fitted(aspect) for aspect in _ASPECTS]
            travel = shot.travel(np.arange(frames, dtype=np.float64) * take.step)
        else:
            points, up = self._crowd_outline(take), shot.fitted(1).world_up
            cameras = [Camera.framing(points, aspect=aspect, world_up=up) for aspect in _ASPECTS]
            travel = np.zeros((frames, 3))
        level = upright(cameras[0].world_up).to_matrix()
        x, y, z = cameras[0].orientation.rotate((0, 0, 1)) @ level
        return {
            "level": level.T.tolist(),
            "toSun": [part / math.hypot(*TO_SUN) for part in TO_SUN],
            "azimuth": math.atan2(x, z),
            "elevation": math.asin(y),
            "fov": math.radians(cameras[0].fov),
            "floor": shot.floor,
            "fits": [
                {"aspect": aspect, "target": (c.target @ level).tolist(), "distance": c.distance}
                for aspect, c in zip(_ASPECTS, cameras, strict=True)
            ],
            "travel": packer.add(travel @ level),
        }

    def _crowd_outline(self, take: Take) -> Floats:
        """The box of each instance's joints, with room around it for the flesh."""
        joints = take.world[:: len(take.world) // _LEAST_SAMPLES + 1, ..., :3, 3]
        flesh = self._extent.max() / 12
        low, high = joints.min(axis=2, initial=np.inf), joints.max(axis=2, initial=-np.inf)
        corners = [*itertools.product((False, True), repeat=3)]
        return np.asarray(np.where(corners, high[:, :, None] + flesh, low[:, :, None] - flesh))


class _Recording(reference.Animator):
    """Plays a take's first instance as its one clip. Frames with no answer are passed over."""

    def __init__(self, model: Model, take: Take) -> None:
        clip = Clip(take.name, (len(take.world) - 1) * take.step, ())
        super().__init__(dataclasses.replace(model, clips=(clip,)))
        self._take = take
        good = np.isfinite(take.world[:, 0]).all(axis=(1, 2, 3))
        self._good = np.flatnonzero(good) if good.any() else np.zeros(1, int)

    def blend(self, layers: Iterable[Layer], *, vertices: bool = True, **_: object) -> Frames:
        (layer,) = layers
        wanted = np.round(np.atleast_1d(layer.time) / (self._take.step or 1))
        rows = self._good.take(np.searchsorted(self._good, wanted), mode="clip")
        world, weights = self._take.world[rows, 0], self._take.morph_weights[rows, 0]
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
    carriers = np.zeros(len(positions), int) if joints is None else joints[:, 0]
    kept: list[Ints] = [np.zeros(0, int)]
    for carrier in np.unique(carriers):
        own = np.flatnonzero(carriers == carrier)
        kept.append(own[(positions[own] @ _DIRECTIONS.T).argmax(axis=0)])
    morphs = primitive.morph_positions
    if morphs is not None and len(positions):
        kept.append(abs(morphs).sum(axis=2).argmax(axis=1))
    keep = np.unique(np.concatenate(kept))
    return Primitive(
        positions[keep],
        np.arange(len(keep))[:, None],
        primitive.material,
        joints=None if joints is None else joints[keep],
        weights=None if weights is None else weights[keep],
        morph_positions=None if morphs is None else morphs[:, keep],
    )
