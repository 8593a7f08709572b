"""The room that a clip takes up, for aiming a camera and laying the ground."""

import itertools

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.animation.animator import Animator
from gpuquat.rig import Layer, rig_of

_DIRECTIONS = np.array(
    [d for d in itertools.product((-1, 0, 1), repeat=3) if d > (0, 0, 0)], np.float32
)
_SAMPLES_A_SECOND = 30
_MOST_SAMPLES = 240
_MOST_POINTS = 2_000_000


def outline(animator: Animator, clip: int | None) -> Floats:
    """Points (frames, 26, 3) around the whole motion: the outermost in 26 directions."""
    model = animator.model
    if not model.joint_names:
        return np.zeros((1, 1, 3))
    end = 0 if clip is None else model.clips[clip].duration
    size = max(len(model.positions), len(model.joint_names))
    count = min(int(end * _SAMPLES_A_SECOND) + 2, _MOST_SAMPLES, _MOST_POINTS // size + 2)
    frames = animator.blend([Layer(clip, np.linspace(0, end, count))])
    points = np.asarray(frames.positions)
    if not points.size:
        world, tips = np.asarray(frames.joint_transforms), rig_of(model).skeleton.tips
        points = world[..., :3, 3]
        if tips is not None:
            points = np.hstack(
                [points, points + np.einsum("fjab,jb->fja", world[..., :3, :3], tips)]
            )
    points = np.nan_to_num(points)
    with np.errstate(all="ignore"):
        reach = _DIRECTIONS @ points.mT
    outermost = np.hstack([reach.argmin(axis=2), reach.argmax(axis=2)])
    return np.take_along_axis(points, outermost[..., None], axis=1).astype(np.float64)


def floor_under(points: Floats) -> float:
    """Not the very lowest point of an outline: one frame that dips would make all others float."""
    return float(np.percentile(points[..., 1].min(axis=1), 10))
