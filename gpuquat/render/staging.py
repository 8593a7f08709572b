"""From a request for a picture to a pose, a camera, a floor and a light."""

import dataclasses
import functools
import math

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._errors import warn
from gpuquat.animation.animator import Animator, deformation_of
from gpuquat.gl import GpuArray
from gpuquat.keyframes.curves import key_values
from gpuquat.keyframes.tracks import tracks_of
from gpuquat.render import bounds
from gpuquat.render.calibration import same_shape
from gpuquat.render.camera import Camera, Point
from gpuquat.render.default_camera import POSE_SAMPLES, Shot, crowd_camera, subject_heading
from gpuquat.render.draw_calls import PosedInstances
from gpuquat.render.painter import Staging
from gpuquat.render.studio import scene_uniforms, sun_direction
from gpuquat.render.style import Style
from gpuquat.rig import Frames, Layer, Model, rig_of

Subject = str | int | Frames | None
_DEFAULT_STYLE = Style()
# In diagonals of a box, from its middle. The corners are at 0.5, and a limb may swing out of it.
_CLEARANCE = 0.75


class Stager:
    """Each clip's outline, up axis, floor, light and default camera are computed on first use."""

    def __init__(self, animator: Animator, *, tangents: bool) -> None:
        self._animator, self._tangents = animator, tangents
        self.outline = points = functools.cache(functools.partial(bounds.outline, animator))
        self.up = functools.cache(functools.partial(bounds.world_up, animator))
        self._shot = functools.cache(functools.partial(Shot, animator, follow=False))
        self._may_mirror = functools.cache(functools.partial(_may_mirror, animator.model))
        self._frames: Frames[GpuArray] | None = None

        def floor_and_sun(clip: int | None, up: Point) -> tuple[float, Point]:
            model = animator.model
            times = bounds.sample_times(model, 0, bounds.duration_of(model, clip), POSE_SAMPLES)
            heading = subject_heading(model, bounds.joint_positions(animator, clip, times), up)
            return bounds.floor_under(model, points(clip), up), sun_direction(heading)

        self._floor_and_sun = functools.lru_cache(floor_and_sun)

    @functools.cached_property
    def _box(self) -> Floats:
        return np.asarray(np.ptp(self.outline(None), axis=(0, 1)))

    @functools.cached_property
    def _size(self) -> float:
        return float(np.linalg.norm(self._box)) or 1.0

    def clip_index(self, clip: str | int | None) -> int | None:
        return None if clip is None else self._animator.model.clip_index(clip)

    def stage(
        self,
        subject: Subject,
        time: float,
        camera: Camera | None,
        style: Style | None,
        size: tuple[int, int],
        *,
        cut_out: bool = False,
    ) -> Staging:
        style, model, aspect = style or _DEFAULT_STYLE, self._animator.model, size[0] / size[1]
        if cut_out and style.ground_height is None:
            style = dataclasses.replace(style, ground=False)
        heat_joint = None if style.weights is None else model.joint_index(style.weights)
        if isinstance(subject, Frames):
            # Frames have no clip. The first clip is a better guide to the floor than the rest pose.
            clip, posed = 0 if model.clips else None, self._posed(subject, style)
            if camera is None:
                joints = np.asarray(np.asarray(posed.world), np.float64)[..., :3, 3]
                camera = crowd_camera(model, joints, self._box, self.up(clip), aspect)
        else:
            clip = self.clip_index(subject)
            posed = self._posed(self._play(clip, time), style)
            camera = camera or self._shot(clip).fitted(aspect)
            outside = camera.near is None and self._is_outside(camera.eye, clip, time)
            posed = posed._replace(may_mirror=self._may_mirror(clip), seen_from_outside=outside)
        if camera.size:
            _check_shape(camera.size, size)
            camera = self._focused(camera, clip)
        floor, to_sun = self._floor_and_sun(clip, camera.world_up)
        floor = floor if style.ground_height is None else float(style.ground_height)
        uniforms = {
            **scene_uniforms(camera, size, self._size, floor, to_sun),
            "shadows": style.shadows,
            "shadow_only": cut_out,
        }
        return Staging(posed, uniforms, style, heat_joint)

    def _play(self, clip: int | None, time: float) -> Frames[GpuArray]:
        if not math.isfinite(time):
            raise ValueError(f"time must be finite, got {time}")
        animator, layers = self._animator, [Layer(clip, time)]
        if rig_of(animator.model).dynamics.constraints:
            pose = animator.apply_constraints(animator.sample(layers))
            self._frames = animator.pose(pose, vertices=False, out=self._frames)
        else:
            self._frames = animator.blend(layers, vertices=False, out=self._frames)
        return self._frames

    def _posed(self, frames: Frames[object], style: Style) -> PosedInstances:
        return PosedInstances(*deformation_of(self._animator, frames, style.method, self._tangents))

    def _is_outside(self, eye: Floats, clip: int | None, time: float) -> bool:
        """Whether `eye` is well clear of the box round the outline's samples nearest to `time`."""
        outline, duration = self.outline(clip), bounds.duration_of(self._animator.model, clip)
        before = int(min(max(time / (duration or 1), 0), 1) * (len(outline) - 1))
        points = outline[before : before + 2].reshape(-1, 3)
        low, high = points.min(axis=0), points.max(axis=0)
        return math.dist(eye, (low + high) / 2) > _CLEARANCE * math.dist(low, high)

    def _focused(self, camera: Camera, clip: int | None) -> Camera:
        """A calibration has no target, by which the clipping planes and the shadows go."""
        eye, ahead = camera.eye, camera.orientation.rotate((0, 0, -1))
        distance = max(float((self.outline(clip).mean(axis=(0, 1)) - eye) @ ahead), self._size)
        return dataclasses.replace(camera, target=tuple(eye + distance * ahead), distance=distance)


def _check_shape(calibrated: tuple[int, int], drawn: tuple[int, int]) -> None:
    if not same_shape(calibrated, drawn):
        warn(
            f"the camera is calibrated for {calibrated[0]}x{calibrated[1]}, so a picture of "
            f"{drawn[0]}x{drawn[1]} will not line up with its photographs"
        )


def _may_mirror(model: Model, clip: int | None) -> bool:
    """Whether any joint's transform could reverse the winding of a face."""
    rig, tracks = rig_of(model), {} if clip is None else tracks_of(model.clips[clip])
    keys = [key_values(channel) for channel in tracks.values() if channel.path == "scale"]
    fixed = np.concatenate([rig.skeleton.offsets, rig.surface.inverse_binds])
    signs = rig.skeleton.scales, np.linalg.det(fixed), *keys
    return any((values < 0).any() for values in signs)
