"""Drawing a model, into arrays or into the caller's framebuffer."""

import functools
import math
import operator
from dataclasses import dataclass
from typing import Never, cast

import moderngl
import numpy as np
from numpy.typing import NDArray

from gpuquat import gl
from gpuquat._arrays import Floats
from gpuquat._errors import DeviceError
from gpuquat.animation.animator import Animator, deformation_of
from gpuquat.gl import Device, raw
from gpuquat.gl.program import Uniforms
from gpuquat.gl.state import Rectangle
from gpuquat.render.bounds import floor_under, outline, world_up
from gpuquat.render.camera import Camera, Point
from gpuquat.render.canvas import SHADOW_UNIT
from gpuquat.render.default_camera import Shot, crowd_camera
from gpuquat.render.draw_calls import COLOR, GEOMETRY, SHADOW, WIRE, DrawCalls, PosedInstances
from gpuquat.render.studio import SHADOW_MAP_SIZE, scene_uniforms
from gpuquat.render.style import Style
from gpuquat.rig import Frames, Layer, Model

# Typed as present, so that whoever asked for an array need not prove it to a type checker.
_ABSENT = cast("NDArray[Never]", None)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Picture:
    """Arrays with the top row first. Those not asked for are None.

    Depth, normals and the mask are of the model alone, at each pixel's middle, and 0 elsewhere.
    """

    color: NDArray[np.uint8]  # (H, W, 3), sRGB
    depth: NDArray[np.float32] = _ABSENT  # (H, W) float32: the distance along the camera's axis
    normals: NDArray[np.float32] = _ABSENT  # (H, W, 3) float32, in world space
    mask: NDArray[np.bool_] = _ABSENT  # (H, W) bool

    def __repr__(self) -> str:
        arrays = [
            f"{name}={array.shape}" for name, array in vars(self).items() if array is not None
        ]
        return f"Picture({', '.join(arrays)})"


class _ClipBounds:
    """Each clip's outline, up axis, floor and default camera, computed on first use."""

    def __init__(self, animator: Animator) -> None:
        self.outline = points = functools.cache(functools.partial(outline, animator))
        self.up = functools.cache(functools.partial(world_up, animator))

        def floor(clip: int | None, vertical: Point) -> float:
            return floor_under(points(clip), vertical)

        self.floor = functools.lru_cache(floor)
        self.shot = functools.cache(functools.partial(Shot, animator, follow=False))

    @functools.cached_property
    def box(self) -> Floats:
        return np.asarray(np.ptp(self.outline(None), axis=(0, 1)))

    @functools.cached_property
    def size(self) -> float:
        return float(np.linalg.norm(self.box)) or 1.0


class Renderer:
    """Draws a model, skinning it in the vertex shader.

    The subject of a picture is a clip at a time, or `Frames` from an `Animator`, of which every
    instance is drawn. `size` (width, height) and `samples` (a pixel) are those of `render`.
    """

    def __init__(
        self,
        model: Model,
        *,
        size: tuple[int, int] = (640, 640),
        samples: int = 4,
        device: Device | None = None,
    ) -> None:
        self._device = gl.require_device(device, "rendering")
        self._context = gl.context_of(self._device)
        largest = self._context.traits.max_texture_size
        if len(size) != 2 or not all(0 < operator.index(side) <= largest for side in size):
            raise ValueError(f"size must be a width and a height from 1 to {largest}, got {size}")
        self._size = int(size[0]), int(size[1])
        self._samples = operator.index(samples)
        self._animator = Animator(model, device=self._device)
        self._bounds = _ClipBounds(self._animator)
        with self._context:
            self._calls = DrawCalls(model, self._device)
            self._canvas = self._calls.canvas
            self._shadow_map = self._canvas.depth_texture(SHADOW_MAP_SIZE)
            self._shadow_target = self._canvas.depth_target(self._shadow_map)
        self._framebuffer = functools.cache(functools.partial(self._canvas.framebuffer, self._size))

    @property
    def animator(self) -> Animator:
        """The model on the renderer's device, for making `Frames` to draw."""
        return self._animator

    @property
    def size(self) -> tuple[int, int]:
        return self._size

    def outline(self, clip: str | int | None = None) -> Floats:
        """Points (..., 3) around the whole motion of a clip, for `Camera.framing`."""
        return self._bounds.outline(self._clip(clip)).copy()

    def world_up(self, clip: str | int | None = None) -> Point:
        """The axis that points up while a clip plays, for a `Camera`: +y unless the file says."""
        return self._bounds.up(self._clip(clip))

    def _clip(self, clip: str | int | None) -> int | None:
        return None if clip is None else self._animator.model.clip_index(clip)

    def render(
        self,
        subject: str | int | Frames | None = None,
        time: float = 0.0,
        *,
        camera: Camera | None = None,
        style: Style | None = None,
        depth: bool = False,
        normals: bool = False,
        mask: bool = False,
    ) -> Picture:
        """Draw to arrays. The default camera frames the whole clip, or all the instances."""
        canvas = self._canvas
        with self._context:
            smooth, plain = self._framebuffer(samples=self._samples), self._framebuffer()
            posed, uniforms = self._draw(
                smooth, (0, 0, *self._size), subject, time, camera, style, True
            )
            canvas.resolve(smooth, plain)
            color = canvas.read(plain, 3, np.uint8)
            if not (depth or normals or mask):
                return Picture(color=color)
            target = self._framebuffer(dtype="f4")
            canvas.aim(target.glo, (0, 0, *self._size))
            canvas.clear((0, 0, 0, 0))
            self._draw_solid(posed, GEOMETRY, uniforms)
            geometry = canvas.read(target, 4, np.float32)
        return Picture(
            color=color,
            depth=geometry[..., 3].copy() if depth else _ABSENT,
            normals=geometry[..., :3].copy() if normals else _ABSENT,
            mask=geometry[..., 3] > 0 if mask else _ABSENT,
        )

    def draw(
        self,
        framebuffer: moderngl.Framebuffer,
        subject: str | int | Frames | None = None,
        time: float = 0.0,
        *,
        camera: Camera | None = None,
        style: Style | None = None,
        viewport: Rectangle | None = None,
        clear: bool = True,
    ) -> None:
        """Draw into your framebuffer, which needs a depth buffer. Colours are written as sRGB.

        `viewport` (x, y, width, height) is by default the framebuffer's own. With `clear=False`
        the model joins what is there, behind or in front as the depth buffer says.
        """
        if not isinstance(framebuffer, moderngl.Framebuffer):
            raise TypeError(f"expected a moderngl.Framebuffer, got {type(framebuffer).__name__}")
        with self._context as context:
            if framebuffer.ctx is not context.ctx:
                raise DeviceError(
                    "the framebuffer belongs to another context: give the Renderer "
                    "device=Device.from_context(ctx)"
                )
            viewport = viewport or framebuffer.viewport
            if min(viewport[2:]) > 0:  # A minimised window has no area.
                self._draw(framebuffer, viewport, subject, time, camera, style, clear)

    def _draw(
        self,
        framebuffer: moderngl.Framebuffer,
        viewport: Rectangle,
        subject: str | int | Frames | None,
        time: float,
        camera: Camera | None,
        style: Style | None,
        clear: bool,
    ) -> tuple[PosedInstances, Uniforms]:
        style, canvas, model = style or Style(), self._canvas, self._animator.model
        aspect = viewport[2] / viewport[3]
        heat_joint = None if style.weights is None else model.joint_index(style.weights)
        posed = self._pose(subject, time, style)
        if isinstance(subject, Frames):
            # Frames have no clip. The first clip is a better guide to the floor than the rest pose.
            clip = 0 if model.clips else None
            if camera is None:
                joints = np.asarray(np.asarray(posed.world), np.float64)[..., :3, 3]
                camera = crowd_camera(
                    model, joints, self._bounds.box, self._bounds.up(clip), aspect
                )
        else:
            clip = self._clip(subject)
            camera = camera or self._bounds.shot(clip).fitted(aspect)
        floor = style.ground_height
        floor = self._bounds.floor(clip, camera.world_up) if floor is None else float(floor)
        uniforms = {
            **scene_uniforms(camera, aspect, self._bounds.size, floor),
            "shadows": style.shadows,
        }

        if style.shadows:
            canvas.context.state.texture(SHADOW_UNIT, raw.TEXTURE_2D, canvas.no_shadow.glo)
            canvas.aim(self._shadow_target, (0, 0, SHADOW_MAP_SIZE, SHADOW_MAP_SIZE))
            canvas.clear(None)
            self._draw_solid(
                posed, SHADOW, uniforms | {"view_projection": uniforms["sun_projection"]}
            )
        canvas.context.state.texture(SHADOW_UNIT, raw.TEXTURE_2D, self._shadow_map.glo)
        canvas.aim(framebuffer.glo, viewport)
        if clear:
            canvas.clear((*style.background, 1))
        if style.ground:
            self._draw_ground(uniforms)
        self._calls.draw_meshes(posed, COLOR, uniforms, heat_joint)
        if style.wireframe:
            self._calls.draw_meshes(posed, WIRE, uniforms)
        if style.skeleton or not len(model.positions):
            self._calls.draw_bones(posed, COLOR, uniforms, heat_joint)
        return posed, uniforms

    def _pose(
        self, subject: str | int | Frames | None, time: float, style: Style
    ) -> PosedInstances:
        if not isinstance(subject, Frames):
            if not math.isfinite(time):
                raise ValueError(f"time must be finite, got {time}")
            subject = self._animator.blend([Layer(subject, time)], vertices=False)
        return PosedInstances(*deformation_of(self._animator, subject, style.method))

    def _draw_solid(self, posed: PosedInstances, which_pass: int, uniforms: Uniforms) -> None:
        has_mesh = len(self._animator.model.positions)
        (self._calls.draw_meshes if has_mesh else self._calls.draw_bones)(
            posed, which_pass, uniforms
        )

    def _draw_ground(self, uniforms: Uniforms) -> None:
        self._canvas.use("ground", {"PASS": COLOR}, {}).set(uniforms)
        self._canvas.context.state.raster(depth_test=True, depth_write=False, blend=True)
        self._canvas.draw_triangles(6)
