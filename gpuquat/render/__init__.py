"""Internal: drawing models. The viewer, the command line and the service all use it."""

from gpuquat.render.camera import Camera
from gpuquat.render.default_camera import Shot
from gpuquat.render.picture import Picture
from gpuquat.render.renderer import Renderer
from gpuquat.render.style import Style

__all__ = ["Camera", "Picture", "Renderer", "Shot", "Style"]
