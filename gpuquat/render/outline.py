"""The room that a clip takes up, for aiming a camera and laying the ground."""

import itertools

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.playback.player import Player
from gpuquat.playback.stages import A
from gpuquat.render.camera import AXES, Point
from gpuquat.rig import Layer, Model, rig_of

_DIRECTIONS = np.array(
    [d for d in itertools.product((-1, 0, 1), repeat=3) if d > (0, 0, 0)], np.float32
)
_SAMPLES_A_SECOND = 30
MOST_SAMPLES = 240
MOST_POINTS = 2_000_000


def sample_times(model: Model, start: float, end: float, most: int = MOST_SAMPLES) -> Floats:
    size = max(len(model.positions), len(model.joint_names), 1)
    count = min(int((end - start) * _SAMPLES_A_SECOND) + 2, most, MOST_POINTS // size + 2)
    return np.linspace(start, end, count)


def duration_of(model: Model, clip: int | None) -> float:
    return 0.0 if clip is None else model.clips[clip].duration


def outline(animator: Player[A], clip: int | None, times: Floats | None = None) -> Floats:
    """Points (frames, 26, 3), the outermost in 26 directions; by default, of the whole motion."""
    model = animator.model
    if times is None:
        times = sample_times(model, 0, duration_of(model, clip))
    if not model.joint_names:
        return np.zeros((len(times), 1, 3))
    frames = animator.blend([Layer(clip, times)])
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


def joint_places(animator: Player[A], clip: int | None, times: Floats) -> Floats:
    """(frames, J, 3)"""
    return _transforms(animator, Layer(clip, times))[..., :3, 3]


def _transforms(animator: Player[A], layer: Layer) -> Floats:
    world = animator.blend([layer], vertices=False).joint_transforms
    return np.asarray(np.nan_to_num(np.asarray(world)), np.float64)


def floor_under(points: Floats, up: Point) -> float:
    """Not the very lowest point of an outline: one frame that dips would make all others float."""
    return float(np.percentile((points @ up).min(axis=1), 10))


def up_of(animator: Player[A], clip: int | None) -> Point:
    """The axis that points up while `clip` plays.

    A rig's `up` is that of its clips. Its rest pose may stand another way, as an AMASS body's does:
    that is the axis which the joints, on the whole, turn upwards when the first clip plays.
    """
    model = animator.model
    up = rig_of(model).up or AXES["y"]
    if clip is not None or not model.clips or up == AXES["y"]:
        return up
    playing = Layer(0, sample_times(model, 0, duration_of(model, 0)))
    rest, moved = (_transforms(animator, layer)[..., :3, :3] for layer in (Layer(None, 0), playing))
    at_rest = np.einsum("jab,fjcb,c->a", rest[0], moved, up)
    return max(AXES.values(), key=lambda axis: float(at_rest @ axis))
