"""Where the camera goes when nobody has placed it."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats, one_of
from gpuquat.playback.player import Player
from gpuquat.playback.stages import A
from gpuquat.render.camera import AXES, Camera, Point, upright
from gpuquat.render.outline import (
    MOST_POINTS,
    MOST_SAMPLES,
    duration_of,
    floor_under,
    joint_places,
    outline,
    sample_times,
    up_of,
)

_AZIMUTH, _ELEVATION = 35.0, 12.0
# A subject is long when it spreads this much farther one way than any other.
_LONG = 1.15
# Degrees from a long subject's axis: nearer than the first it hides itself, so we go to the second.
_END_ON, _BROADSIDE = 50, 70
# The mean bend of the joints to one side, in radians, that tells a palm from a swishing tail.
_CURLED = 0.1
_CURL_SAMPLES = 8
# The camera travels if that makes the subject this many times as large.
_WORTH_FOLLOWING = 1.3
# It goes by the mean place over about a step, and so does not sway with each.
_STEADYING_SECONDS = 0.25
_PLACES_A_SECOND = 15


class _Track(NamedTuple):
    """Places (N, 3) at even steps of time (N,)."""

    times: Floats
    places: Floats

    def at(self, times: Floats | float) -> Floats:
        return np.array([np.interp(times, self.times, axis) for axis in self.places.T]).T


class Shot:
    """A camera that shows `clip` from `start` to `end`, standing up.

    `up` names an axis, in place of the model's own. Angles that are left out are chosen. Unless
    `follow` says, the camera travels with a subject whose whole path would leave it small. At most
    `samples` poses are skinned to find that out.
    """

    def __init__(
        self,
        animator: Player[A],
        clip: int | None,
        *,
        start: float = 0.0,
        end: float | None = None,
        up: str | None = None,
        azimuth: float | None = None,
        elevation: float | None = None,
        fov: float = 30.0,
        follow: bool | None = None,
        samples: int = MOST_SAMPLES,
    ) -> None:
        if up is not None:
            one_of("up", up, tuple(AXES))
        model, duration = animator.model, duration_of(animator.model, clip)
        span = start, duration if end is None else end
        if any(map(math.isnan, span)):
            raise ValueError(f"time must be finite, got {span[0]} to {span[1]}")
        start, end = sorted(min(max(time, 0), duration) for time in span)
        vertical = up_of(animator, clip) if up is None else AXES[up]
        times = sample_times(model, start, end, samples)
        self._points = whole = outline(animator, clip, times)
        if (start, end) != (0, duration):  # So that all the stills of a clip agree.
            whole = outline(animator, clip, sample_times(model, 0, duration, samples))
        self.floor = floor_under(whole, vertical)
        if azimuth is None:
            azimuth = clear_azimuth(animator, clip, whole, vertical, _AZIMUTH)
        self._framing = functools.partial(
            Camera.framing,
            azimuth=azimuth,
            elevation=_ELEVATION if elevation is None else elevation,
            fov=fov,
            world_up=vertical,
        )
        self._track: _Track | None = None
        if follow is not False and end > start and model.joint_names:
            track = _track(animator, clip, start, end)
            carried = self._points - track.at(times)[:, None]
            near, far = (self._framing(points).distance for points in (carried, self._points))
            if follow or far > _WORTH_FOLLOWING * near:
                self._track, self._points = track, carried
        self._fitted: tuple[float, Camera] | None = None

    def camera(self, time: float, aspect: float) -> Camera:
        return self.carry(self.fitted(aspect), time)

    def fitted(self, aspect: float) -> Camera:
        """The camera before it is carried along."""
        if self._fitted is None or self._fitted[0] != aspect:
            self._fitted = aspect, self._framing(self._points, aspect=aspect)
        return self._fitted[1]

    def travel(self, times: Floats) -> Floats:
        """What `carry` adds to a camera's target, (N, 3)."""
        return np.zeros((len(times), 3)) if self._track is None else self._track.at(times)

    def carry(self, camera: Camera, time: float) -> Camera:
        if self._track is None:
            return camera
        return dataclasses.replace(camera, target=tuple(self._track.at(time) + camera.target))


def clear_azimuth(
    animator: Player[A], clip: int | None, points: Floats, up: Point, usual: float
) -> float:
    """The `usual` azimuth, unless a subject with this outline would be seen end on from there.

    Then it is seen from the side, and if it curls, as a hand does, from the hollow side.
    """
    level = upright(up).to_matrix()
    cloud = (points - points.mean(axis=1, keepdims=True)).reshape(-1, 3) @ level
    if not 0 < (size := abs(cloud).max()) < math.inf:
        return usual
    cloud /= size
    spreads, axes = np.linalg.eigh(cloud.T @ cloud)
    x, y, z = axes[:, -1]
    heading = math.degrees(math.atan2(x, z))
    off = (usual - heading + 90) % 180 - 90
    if spreads[-1] < _LONG**2 * spreads[-2] or abs(y) > math.hypot(x, z) or abs(off) > _END_ON:
        return usual
    near_end = math.radians(usual - off)
    curl = _curl(animator, clip) @ level @ (math.cos(near_end), 0, -math.sin(near_end))
    return usual - off + math.copysign(_BROADSIDE, curl if abs(curl) > _CURLED else off)


def _curl(animator: Player[A], clip: int | None) -> Floats:
    """The mean change of direction (3,) from each bone to the next."""
    parents = animator.model.joint_parents
    times = sample_times(animator.model, 0, duration_of(animator.model, clip), _CURL_SAMPLES)
    places = joint_places(animator, clip, times)
    bones = places - places[:, parents]
    bones /= np.maximum(np.linalg.norm(bones, axis=-1, keepdims=True), np.finfo(float).tiny)
    later = (parents >= 0) & (parents[parents] >= 0)
    bends = (bones - bones[:, parents])[:, later].reshape(-1, 3)
    return np.asarray(bends.sum(axis=0) / max(len(bends), 1))


def _track(animator: Player[A], clip: int | None, start: float, end: float) -> _Track:
    most = MOST_POINTS // (4 * len(animator.model.joint_names))
    times = np.linspace(start, end, min(int((end - start) * _PLACES_A_SECOND), most) + 2)
    # The median, as a rig's first joints often stay behind at the origin.
    places = np.median(joint_places(animator, clip, times), axis=1)
    spread = min(_STEADYING_SECONDS / (times[1] - times[0]), len(times))
    reach = math.ceil(3 * spread)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
    # Mirrored through its ends, a steady walk stays steady up to them.
    padded = np.pad(places, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    smooth = [np.convolve(axis, bell / bell.sum(), "valid") for axis in padded.T]
    return _Track(times, np.array(smooth).T)
