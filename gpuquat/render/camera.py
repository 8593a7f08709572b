"""A perspective camera that orbits a point."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, batch_of, floats
from gpuquat._quaternion import Quaternion
from gpuquat.rig.checks import direction

Point = tuple[float, float, float]

_UP, _RIGHT = (0, 1, 0), (1, 0, 0)
# The default view, in degrees: three-quarter, from a little above, through a portrait lens.
AZIMUTH, ELEVATION, FOV = 30.0, 12.0, 30.0
# The fraction of the picture that a framed subject fills.
_FILL = 0.86


@dataclass(frozen=True)
class Camera:
    """It is `distance` from `target`, and looks along the -z of its `orientation`, +y up.

    `fov` is the vertical field of view, in degrees like every angle here. The clipping planes
    `near` and `far` follow the distance unless they are given. Methods give a new camera.

    `world_up` is the vertical of the scene: `orbit` goes round it, and a `Renderer` lays the
    ground and hangs the light by it.
    """

    target: Point = (0.0, 0.0, 0.0)
    orientation: Quaternion = Quaternion.IDENTITY
    distance: float = 5.0
    fov: float = FOV
    near: float | None = None
    far: float | None = None
    world_up: Point = (0.0, 1.0, 0.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "target", _point(self.target, "target"))
        object.__setattr__(self, "world_up", _direction(self.world_up, "world_up"))
        object.__setattr__(self, "orientation", Quaternion.from_xyzw(self.orientation).normalize())
        if not 0 < self.fov < 180:
            raise ValueError(f"fov must be between 0 and 180 degrees, got {self.fov}")
        if not 0 < self.distance < math.inf:
            raise ValueError(f"distance must be positive, got {self.distance}")
        near, far = self._planes
        if not 0 < near < far < math.inf:
            raise ValueError(f"near and far must be positive and in order, got {near} and {far}")

    @staticmethod
    def look_at(
        eye: ArrayLike,
        target: ArrayLike,
        *,
        up: str | ArrayLike | None = None,
        fov: float = FOV,
        world_up: str | ArrayLike = _UP,
    ) -> "Camera":
        """The top of the picture is towards `up`, which by default is `world_up`."""
        centre, vertical = _point(target, "target"), _direction(world_up, "world_up")
        back = np.subtract(_point(eye, "eye"), centre)
        if not back.any():
            raise ValueError("eye and target must be different points")
        orientation = Quaternion.look_at(back, vertical if up is None else _direction(up, "up"))
        return Camera(centre, orientation, float(np.linalg.norm(back)), fov, world_up=vertical)

    @staticmethod
    def framing(
        points: ArrayLike,
        *,
        aspect: float = 1.0,
        azimuth: float = AZIMUTH,
        elevation: float = ELEVATION,
        fov: float = FOV,
        world_up: str | ArrayLike = _UP,
    ) -> "Camera":
        """A camera that shows all of `points` (..., 3); `aspect` is width over height.

        At `azimuth` and `elevation` 0 it looks from +z, at the front of a glTF character; where
        `world_up` is +z, it looks from -y.
        """
        cloud = floats(points, "points")
        batch_of("points", cloud.shape, (3,))
        cloud = cloud[np.isfinite(cloud).all(axis=-1)].reshape(-1, 3)
        vertical = _direction(world_up, "world_up")
        level = Camera(orientation=ground_rotation(vertical), fov=fov, world_up=vertical)
        camera = level.orbit(azimuth, elevation)
        if not len(cloud) or not np.ptp(cloud, axis=0).any():
            return replace(camera, target=tuple(cloud[0])) if len(cloud) else camera
        seen = camera.orientation.inverse().rotate(cloud)
        # Slide each side of the view's pyramid in until it touches a point.
        slope = _FILL * math.tan(math.radians(fov) / 2) * np.array([aspect, 1])
        high, low = ((sign * seen[:, :2] + slope * seen[:, 2:]).max(axis=0) for sign in (1, -1))
        depth = (seen[:, 2].min() + seen[:, 2].max()) / 2
        eye_depth = max(((high + low) / 2 / slope).max(), depth + np.ptp(seen[:, 2]))
        target = camera.orientation.rotate([*(high - low) / 2, depth])
        return replace(camera, target=tuple(target), distance=float(eye_depth - depth))

    @property
    def eye(self) -> Floats:
        return np.asarray(self.target + self.orientation.rotate((0, 0, self.distance)))

    @property
    def _planes(self) -> tuple[float, float]:
        near = self.distance / 50 if self.near is None else self.near
        return near, self.distance * 100 if self.far is None else self.far

    def orbit(self, azimuth: float, elevation: float) -> "Camera":
        """Go round the target: about `world_up`, and upwards."""
        around = Quaternion.from_axis_angle(self.world_up, azimuth, degrees=True)
        over = Quaternion.from_axis_angle(_RIGHT, -elevation, degrees=True)
        return replace(self, orientation=around * self.orientation * over)

    def pan(self, right: float, up: float) -> "Camera":
        """Slide sideways, in heights of the picture."""
        height = 2 * self.distance * math.tan(math.radians(self.fov) / 2)
        return replace(
            self, target=tuple(self.target + self.orientation.rotate((right, up, 0)) * height)
        )

    def zoom(self, factor: float) -> "Camera":
        """Go nearer, so that the target looks `factor` times as large."""
        if not factor > 0:
            raise ValueError(f"factor must be positive, got {factor}")
        return replace(self, distance=self.distance / factor)

    def view_matrix(self) -> Floats:
        """From the world to the camera's axes, (4, 4) [row, column]. Transpose it for GLSL."""
        view = self.orientation.inverse().to_matrix(size=4)
        view[:3, 3] = view[:3, :3] @ -self.eye
        return view

    def projection_matrix(self, aspect: float) -> Floats:
        """From the camera's axes to OpenGL's clip space, (4, 4) [row, column]."""
        focal, (near, far) = 1 / math.tan(math.radians(self.fov) / 2), self._planes
        depth = [0, 0, (far + near) / (near - far), 2 * far * near / (near - far)]
        return np.array([[focal / aspect, 0, 0, 0], [0, focal, 0, 0], depth, [0, 0, -1, 0]])


def ground_rotation(up: Point) -> Quaternion:
    """The shortest arc from +y to the unit vector `up`. Upside down, it keeps +z in front."""
    x, y, z = up
    return Quaternion.from_xyzw((z, 0, -x, 1 + y) if x or z or y > 0 else (0, 0, 1, 0)).normalize()


def _direction(value: str | ArrayLike, name: str) -> Point:
    x, y, z = direction(name, value).tolist()
    return x, y, z


def _point(value: ArrayLike, name: str) -> Point:
    point = floats(value, name)
    if point.shape != (3,) or not all(map(math.isfinite, parts := point.tolist())):
        raise ValueError(f"{name} must be three finite numbers, got {value!r}")
    x, y, z = parts
    return x, y, z
