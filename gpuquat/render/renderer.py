"""Drawing a model, into arrays or into the caller's framebuffer."""

import functools
import itertools
import math
import operator
from collections.abc import Callable

import moderngl
import numpy as np
from PIL import Image

from gpuquat import gl
from gpuquat._arrays import Floats
from gpuquat._docs import documented
from gpuquat._errors import DeviceError
from gpuquat.animation.animator import Animator
from gpuquat.gl import Device
from gpuquat.gl.state import Rectangle
from gpuquat.render.camera import Camera, Point
from gpuquat.render.painter import Painter, Staging
from gpuquat.render.picture import ABSENT, Picture
from gpuquat.render.staging import Stager, Subject
from gpuquat.render.style import Style
from gpuquat.rig import Model


@documented
class Renderer:
    """Draws a model in a studio's light, with no window. It skins the model as it draws.

    Parameters
    ----------
    model : Model
        The model, which is uploaded once. To draw several, `combine` them.
    size : (width, height), optional
        The size of the pictures that `render` gives.
    samples : int, optional
        The samples in each pixel of those pictures. 1 turns antialiasing off.
    device : Device, optional
        Where to draw. By default it is `default_device()`.

    Examples
    --------
    >>> renderer = gq.Renderer(gq.demo_character(low_poly=True), size=(64, 48))
    >>> renderer.render("Run", 0.2).color.shape
    (48, 64, 3)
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
        with self._context:
            self._painter = Painter(model, self._device)
        self._stager = Stager(self._animator, tangents=self._painter.calls.needs_tangents)
        canvas, pixels = self._painter.canvas, math.prod(self._size)
        self._framebuffer = functools.cache(functools.partial(canvas.framebuffer, self._size))
        self._readbacks = itertools.cycle(canvas.buffer(4 * pixels) for _ in range(2))

    @property
    def animator(self) -> Animator:
        """The model on the renderer's device, for making `Frames` to draw."""
        return self._animator

    @property
    def size(self) -> tuple[int, int]:
        """The width and height of the pictures that `render` gives."""
        return self._size

    def outline(self, clip: str | int | None = None) -> Floats:
        """Give points around the whole motion of a clip, for `Camera.framing`.

        Parameters
        ----------
        clip : str or int, optional
            The clip. By default it is the rest pose.

        Returns
        -------
        ndarray, (..., 3)
            The outermost points of the mesh, or of the bones if there is no mesh.

        Examples
        --------
        >>> renderer = gq.Renderer(gq.demo_character(low_poly=True), size=(64, 48))
        >>> camera = gq.Camera.framing(renderer.outline("Run"), aspect=64 / 48, azimuth=90)
        """
        return self._stager.outline(self._stager.clip_index(clip)).copy()

    def world_up(self, clip: str | int | None = None) -> Point:
        """Give the axis that points up while a clip plays, for a `Camera`.

        Parameters
        ----------
        clip : str or int, optional
            The clip. By default it is the rest pose.

        Returns
        -------
        3 floats
            It is +y unless the file says otherwise.

        Examples
        --------
        >>> gq.Renderer(gq.demo_character(low_poly=True)).world_up("Run")
        (0.0, 1.0, 0.0)
        """
        return self._stager.up(self._stager.clip_index(clip))

    def render(
        self,
        subject: Subject = None,
        time: float = 0.0,
        *,
        camera: Camera | None = None,
        style: Style | None = None,
        depth: bool = False,
        normals: bool = False,
        mask: bool = False,
        alpha: bool = False,
    ) -> Picture:
        """Draw a picture, and give it as arrays.

        Parameters
        ----------
        subject : str, int or Frames, optional
            A clip, or `Frames` from `animator`, of which every instance is drawn. By default it is
            the rest pose.
        time : float, optional
            The time in the clip, in seconds.
        camera : Camera, optional
            By default it frames the whole clip, or all the instances, from the front.
        style : Style, optional
            What to draw, and how.
        depth, normals, mask : bool, optional
            Whether to fill in these arrays of the `Picture` too.
        alpha : bool, optional
            If True, the model is drawn for laying over a photograph, and `Picture.alpha` is its
            coverage. There is no ground, unless the style has a `ground_height`. The ground then
            shows only by its shadow and by what it hides.

        Returns
        -------
        Picture
            The arrays.

        Examples
        --------
        >>> renderer = gq.Renderer(gq.demo_character(low_poly=True), size=(64, 48))
        >>> picture = renderer.render("Wave", 0.5, alpha=True)
        >>> photograph, alpha = np.zeros((48, 64, 3)), picture.alpha[..., None]
        >>> laid_over = alpha * picture.color + (1 - alpha) * photograph
        """
        (width, height), extras = self._size, {}
        with self._context:
            staging = self._stager.stage(subject, time, camera, style, self._size, cut_out=alpha)
            image = self._start(staging, alpha)()
            if depth or normals or mask:
                target, geometry = self._framebuffer(dtype="f4"), np.empty((height, width, 4), "f4")
                self._painter.paint_geometry(staging, target.glo, (0, 0, width, height))
                self._painter.canvas.copy_out(target, geometry, "f4")
                extras = {
                    "depth": geometry[::-1, :, 3].copy() if depth else ABSENT,
                    "normals": geometry[::-1, :, :3].copy() if normals else ABSENT,
                    "mask": geometry[::-1, :, 3] > 0 if mask else ABSENT,
                }
        if not alpha:
            return Picture(color=np.array(image), **extras)
        color, coverage = np.array(image.convert("RGB")), np.asarray(image.getchannel("A"))
        color[coverage == 0] = np.round(np.multiply(staging.style.background, 255))
        return Picture(color=color, alpha=coverage / np.float32(255), **extras)

    def draw(
        self,
        framebuffer: moderngl.Framebuffer,
        subject: Subject = None,
        time: float = 0.0,
        *,
        camera: Camera | None = None,
        style: Style | None = None,
        viewport: Rectangle | None = None,
        clear: bool = True,
    ) -> None:
        """Draw into a moderngl framebuffer of your own. Colours are written as sRGB.

        Parameters
        ----------
        framebuffer : moderngl.Framebuffer
            It needs a depth buffer, and must belong to the context of the renderer's device.
        subject, time, camera, style : optional
            As for `render`.
        viewport : (x, y, width, height), optional
            The part to draw into. By default it is the framebuffer's own viewport.
        clear : bool, optional
            If False, the model joins what is there, behind or in front as the depth buffer says.

        Examples
        --------
        >>> with gq.Device() as device, device.current() as ctx:
        ...     target = ctx.simple_framebuffer((64, 48))
        ...     renderer = gq.Renderer(gq.demo_character(low_poly=True), device=device)
        ...     renderer.draw(target, "Run", 0.2)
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
                size = viewport[2], viewport[3]
                staging = self._stager.stage(subject, time, camera, style, size)
                background = (*staging.style.background, 1) if clear else None
                self._painter.paint(staging, framebuffer.glo, viewport, background)

    def _start(self, staging: Staging, alpha: bool) -> Callable[[], Image.Image]:
        """Set the device to draw. Call the result, before starting twice more, to read it back."""
        canvas, background = self._painter.canvas, (*staging.style.background, 1)
        smooth, plain = self._framebuffer(samples=self._samples), self._framebuffer()
        whole, readback = (0, 0, *self._size), next(self._readbacks)
        self._painter.paint(staging, smooth.glo, whole, (0, 0, 0, 0) if alpha else background)
        canvas.resolve(smooth, plain)
        canvas.copy_out(plain, readback, "f1")
        # Reading the buffer should wait by itself, but Mesa 22's zink then gives an older picture.
        wait = self._context.gl.fence()

        def read() -> Image.Image:
            with self._context:
                wait()
                pixels = readback.read()
            # Pillow's "RGBa" is premultiplied, and -1 is for rows that start at the bottom.
            mode, stored = ("RGBA", "RGBa") if alpha else ("RGB", "RGBX")
            return Image.frombytes(mode, self._size, pixels, "raw", stored, 0, -1)

        return read


def start_picture(
    renderer: Renderer, clip: int | None, time: float, camera: Camera, style: Style, *, alpha: bool
) -> Callable[[], Image.Image]:
    """`render` in two halves, as `overlapped` takes them. The image is RGB, or RGBA for `alpha`."""
    with renderer._context:  # noqa: SLF001
        staging = renderer._stager.stage(clip, time, camera, style, renderer.size, cut_out=alpha)  # noqa: SLF001
        return renderer._start(staging, alpha)  # noqa: SLF001
