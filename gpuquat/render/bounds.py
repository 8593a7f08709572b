"""The space that a clip takes up, for aiming a camera and placing the ground."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats
from gpuquat.humanoid.bone_map import leg_length
from gpuquat.humanoid.floor import is_on_the_floor, lowest_joint_height
from gpuquat.humanoid.recognition import MOST_JOINTS, recognise
from gpuquat.kinematics.up_axis import UP, nearest_axis, up_of
from gpuquat.playback.player import Player
from gpuquat.playback.stages import A
from gpuquat.render.bones import bare_joints
from gpuquat.render.camera import Point
from gpuquat.rig import Layer, Model, rig_of

_DIRECTIONS = np.array(
    [d for d in itertools.product((-1, 0, 1), repeat=3) if d > (0, 0, 0)], np.float32
)
_SAMPLES_A_SECOND = 30
# These bound the work of framing a long capture and a dense mesh.
MAX_SAMPLES = 240
MAX_POINTS = 2_000_000
# The most that the default ground hides, in sizes of the subject. A badly retargeted crawl sinks by
# an eighth, and a clip that is centred on its hips by half. A paw may dip, but a falling ball
# stays in view.
_DEEPEST_FAULT, _DEEPEST_DIP = 0.3, 0.03


def sample_times(model: Model, start: float, end: float, most: int = MAX_SAMPLES) -> Floats:
    size = max(len(model.positions), len(model.joint_names), 1)
    count = min(int((end - start) * _SAMPLES_A_SECOND) + 2, most, MAX_POINTS // size + 2)
    return np.linspace(start, end, count)


def duration_of(model: Model, clip: int | None) -> float:
    return 0.0 if clip is None else model.clips[clip].duration


def outline(animator: Player[A], clip: int | None, times: Floats | None = None) -> Floats:
    """The outermost points (frames, 26, 3) of the mesh or bones; by default, of the whole clip."""
    model = animator.model
    if times is None:
        times = sample_times(model, 0, duration_of(model, clip))
    if not model.joint_names:
        return np.zeros((len(times), 1, 3))
    frames = animator.blend([Layer(clip, times)])
    points = np.asarray(frames.positions)
    if (bare := bare_joints(model)).any():
        world, tips = np.asarray(frames.joint_transforms)[:, bare], rig_of(model).skeleton.tips
        joints = world[..., :3, 3]
        points = np.hstack([points, joints])
        if tips is not None:
            ends = joints + np.einsum("fjab,jb->fja", world[..., :3, :3], tips[bare])
            points = np.hstack([points, ends])
    return outermost(np.nan_to_num(points))


def outermost(points: Floats) -> Floats:
    """From each cloud (frames, N, 3), the points that reach farthest in 26 directions."""
    with np.errstate(all="ignore"):
        reach = _DIRECTIONS @ points.mT
    extremes = np.hstack([reach.argmin(axis=2), reach.argmax(axis=2)])
    return np.take_along_axis(points, extremes[..., None], axis=1).astype(np.float64)


def joint_positions(animator: Player[A], clip: int | None, times: Floats) -> Floats:
    """In the world, (frames, J, 3)."""
    return _transforms(animator, Layer(clip, times))[..., :3, 3]


def _transforms(animator: Player[A], layer: Layer) -> Floats:
    world = animator.blend([layer], vertices=False).joint_transforms
    return np.asarray(np.nan_to_num(np.asarray(world)), np.float64)


def floor_under(model: Model, points: Floats, up: Point) -> float:
    """The ground's height under an outline (frames, N, 3).

    A person who was built standing on 0 keeps that floor, so that sinking through it shows.
    Otherwise it is where most frames rest, so that a few that dip do not make the others float.
    """
    lows, size = (points @ up).min(axis=1), np.ptp(points, axis=1).max()
    usual = float(np.percentile(lows, 10))
    if _stands_on_zero(model, up):
        floors, deepest = (max(usual, 0.0), usual), _DEEPEST_FAULT * size
    else:
        floors, deepest = (usual, usual), _DEEPEST_DIP * size
    return next((floor for floor in floors if floor - lows.min() <= deepest), float(lows.min()))


def _stands_on_zero(model: Model, up: Point) -> bool:
    if len(model.joint_names) > MOST_JOINTS or not (humanoid := recognise(model)).is_whole:
        return False
    rest = rig_of(model).skeleton.rest_transforms[None, :, :3, 3]
    return leg_length(humanoid.bone_map, rest) > 0 and is_on_the_floor(
        lowest_joint_height(humanoid.bone_map, rest, np.array(up))
    )


def world_up(animator: Player[A], clip: int | None, up: str | ArrayLike | None = None) -> Point:
    """The caller's `up`, or else the axis that points up while `clip` plays.

    A model's `up` is that of its clips, but its rest pose may stand another way, as an AMASS body's
    does. The rest pose's up is the axis that the first clip rotates upwards, on average.
    """
    model = animator.model
    vertical = up_of(model, up)
    if up is None and clip is None and model.clips and (vertical != UP).any():
        playing = Layer(0, sample_times(model, 0, duration_of(model, 0)))
        rest, posed = (_transforms(animator, at)[..., :3, :3] for at in (Layer(None, 0), playing))
        at_rest = np.einsum("jab,fjcb,c->a", rest[0], posed, vertical)
        vertical = nearest_axis(at_rest) if at_rest.any() else vertical
    x, y, z = (vertical + 0.0).tolist()
    return x, y, z
