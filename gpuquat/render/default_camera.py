"""The default camera, for `Renderer`, the commands, the viewer, the player and the service."""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats
from gpuquat._vectors import unit
from gpuquat.humanoid.facing import facing
from gpuquat.keyframes.filters import blur
from gpuquat.playback.player import Player
from gpuquat.playback.stages import A
from gpuquat.render import bounds
from gpuquat.render.camera import AZIMUTH, ELEVATION, FOV, Camera, Point, ground_rotation
from gpuquat.render.studio import sun_direction
from gpuquat.rig import Model

# Headings are rounded to this, so that a sway of the hips does not change the view between clips.
_HEADING_STEP = 45.0
# A hand or a fox spreads at least this much farther along one axis than along any other.
_ELONGATED = 1.15
# Seen from within the first angle of its long axis such a subject hides itself, so the camera
# moves to the second.
_END_ON, _BROADSIDE = 50, 70
# The mean bend between bones, in radians, that tells a cupped hand from a swishing tail.
_CURLED = 0.1
# Enough poses to tell which way a subject mostly faces or curls.
POSE_SAMPLES = 16
# A walk across a room is followed, and a shuffle is not: following must magnify this much.
_WORTH_FOLLOWING = 1.3
# The path is averaged over about a step to each side, so that the camera does not sway with a gait.
_STEADYING_SECONDS = 0.6
_PATH_SAMPLES_A_SECOND = 15


class Shot:
    """The camera that shows `clip` from `start` to `end`, upright and from the front.

    `up` overrides the model's. An `azimuth` is measured from +z, whichever way the subject faces.
    Unless `follow` says otherwise, the camera travels with a subject that would look small if its
    whole path were framed. At most `samples` poses are skinned.
    """

    def __init__(
        self,
        animator: Player[A],
        clip: int | None,
        *,
        start: float = 0.0,
        end: float | None = None,
        up: str | ArrayLike | None = None,
        azimuth: float | None = None,
        elevation: float | None = None,
        fov: float = FOV,
        follow: bool | None = None,
        samples: int = bounds.MAX_SAMPLES,
    ) -> None:
        model, duration = animator.model, bounds.duration_of(animator.model, clip)
        span = start, duration if end is None else end
        if any(map(math.isnan, span)):
            raise ValueError(f"time must be finite, got {span[0]} to {span[1]}")
        start, end = sorted(min(max(time, 0), duration) for time in span)
        vertical = bounds.world_up(animator, clip, up)
        times = bounds.sample_times(model, start, end, samples)
        self._points = whole = bounds.outline(animator, clip, times)
        if (start, end) != (0, duration):  # Every still of a clip has the same floor.
            whole = bounds.outline(animator, clip, bounds.sample_times(model, 0, duration, samples))
        poses = bounds.sample_times(model, start, end, POSE_SAMPLES)
        joints = bounds.joint_positions(animator, clip, poses)
        heading = subject_heading(model, joints, vertical)
        self.floor = bounds.floor_under(model, whole, vertical)
        self.to_sun = sun_direction(heading)
        if azimuth is None:
            azimuth = _default_azimuth(model, joints, whole, vertical, AZIMUTH + heading)
        self._framing = functools.partial(
            Camera.framing,
            azimuth=azimuth,
            elevation=ELEVATION if elevation is None else elevation,
            fov=fov,
            world_up=vertical,
        )
        self._path: tuple[Floats, Floats] | None = None
        if follow is not False and end > start and model.joint_names:
            self._path = _smooth_path(animator, clip, start, end)
            relative = self._points - self.travel(times)[:, None]
            near, far = (self._framing(points).distance for points in (relative, self._points))
            if follow or far > _WORTH_FOLLOWING * near:
                self._points = relative
            else:
                self._path = None
        self._fitted: tuple[float, Camera] | None = None

    def camera(self, time: float, aspect: float) -> Camera:
        return self.follow(self.fitted(aspect), time)

    def fitted(self, aspect: float) -> Camera:
        """The camera before the subject's travel is added."""
        if self._fitted is None or self._fitted[0] != aspect:
            self._fitted = aspect, self._framing(self._points, aspect=aspect)
        return self._fitted[1]

    def travel(self, times: Floats) -> Floats:
        """What `follow` adds to a camera's target at each time, (N, 3)."""
        if self._path is None:
            return np.zeros((len(times), 3))
        known, positions = self._path
        return np.column_stack([np.interp(times, known, axis) for axis in positions.T])

    def follow(self, camera: Camera, time: float) -> Camera:
        if self._path is None:
            return camera
        target = self.travel(np.array([time]))[0] + camera.target
        return dataclasses.replace(camera, target=tuple(target))


def crowd_camera(model: Model, joints: Floats, extent: Floats, up: Point, aspect: float) -> Camera:
    """The camera for many poses, given their joint positions (..., J, 3).

    `extent` (3,) is the size of the rest pose's box, from which room is left for the mesh.
    """
    poses = joints.reshape(math.prod(joints.shape[:-2]), *joints.shape[-2:])
    poses = poses[np.isfinite(poses).all(axis=(1, 2))]
    # A head or a hat reaches up to a sixth of a figure's height beyond the last joint.
    margin = extent.max() / 6 * np.vstack([np.eye(3), -np.eye(3)])
    azimuth = AZIMUTH + subject_heading(model, poses[:: len(poses) // POSE_SAMPLES + 1], up)
    points = bounds.outermost(poses)[..., None, :] + margin if poses.size else np.zeros((0, 3))
    return Camera.framing(points, aspect=aspect, azimuth=azimuth, world_up=up)


def subject_heading(model: Model, joints: Floats, up: Point) -> float:
    """The azimuth that a humanoid faces in poses (S, J, 3); 0 for any other subject."""
    if not len(joints) or (front := facing(model, joints, np.array(up))) is None:
        return 0.0
    x, _, z = ground_rotation(up).inverse().rotate(front)
    return _HEADING_STEP * round(math.degrees(math.atan2(x, z)) / _HEADING_STEP)


def _default_azimuth(
    model: Model, joints: Floats, outline: Floats, up: Point, usual: float
) -> float:
    """The `usual` view of the subject's front, unless that would show a long subject end on.

    Such a subject is seen from the side. If it curls, as a hand does, that is the hollow side.
    """
    ground = ground_rotation(up).to_matrix()
    cloud = (outline - outline.mean(axis=1, keepdims=True)).reshape(-1, 3) @ ground
    if not 0 < (size := abs(cloud).max()) < math.inf:
        return usual
    cloud /= size
    spreads, axes = np.linalg.eigh(cloud.T @ cloud)
    x, y, z = axes[:, -1]
    off_axis = (usual - math.degrees(math.atan2(x, z)) + 90) % 180 - 90
    lies_long = spreads[-1] >= _ELONGATED**2 * spreads[-2] and abs(y) <= math.hypot(x, z)
    if not lies_long or abs(off_axis) > _END_ON:
        return usual
    end_on = usual - off_axis
    sideways = math.cos(math.radians(end_on)), 0, -math.sin(math.radians(end_on))
    curl = _mean_bend(model, joints) @ ground @ sideways
    return end_on + math.copysign(_BROADSIDE, curl if abs(curl) > _CURLED else off_axis)


def _mean_bend(model: Model, joints: Floats) -> Floats:
    """The mean change of direction (3,) from each bone to the next, in poses (S, J, 3)."""
    parents = model.joint_parents
    bones = unit(joints - joints[:, parents], 0.0)
    has_grandparent = (parents >= 0) & (parents[parents] >= 0)
    bends = (bones - bones[:, parents])[:, has_grandparent].reshape(-1, 3)
    return np.asarray(bends.sum(axis=0) / max(len(bends), 1))


def _smooth_path(
    animator: Player[A], clip: int | None, start: float, end: float
) -> tuple[Floats, Floats]:
    """Times (N,) and where the subject is at each, (N, 3)."""
    most = bounds.MAX_POINTS // (4 * len(animator.model.joint_names))
    times = np.linspace(start, end, min(int((end - start) * _PATH_SAMPLES_A_SECOND), most) + 2)
    # The median, because a rig's first joints often stay behind at the origin.
    positions = np.median(bounds.joint_positions(animator, clip, times), axis=1)
    # Blurring only the departure from a straight line keeps a steady walk steady up to its ends.
    line = np.linspace(positions[0], positions[-1], len(times))
    return times, line + blur(times, positions - line, _STEADYING_SECONDS)
