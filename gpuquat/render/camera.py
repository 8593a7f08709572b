"""A perspective camera that orbits a point."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, batch_of, floats
from gpuquat._docs import documented
from gpuquat._quaternion import Quaternion
from gpuquat.kinematics.up_axis import nearest_axis
from gpuquat.render.calibration import checked_size, extrinsic_rotation, intrinsics
from gpuquat.rig.checks import direction

Point = tuple[float, float, float]

_UP, _RIGHT = (0, 1, 0), (1, 0, 0)
# The default view, in degrees: three-quarter, from a little above, through a portrait lens.
AZIMUTH, ELEVATION, FOV = 30.0, 12.0, 30.0
# The fraction of the picture that a framed subject fills.
_FILL = 0.86


@documented
@dataclass(frozen=True)
class Camera:
    """A perspective camera that looks at a point. It cannot be changed: methods give a new one.

    `framing`, `look_at` and `from_opencv` are the usual ways to make one. Angles are in degrees.

    Parameters
    ----------
    target : 3 floats, optional
        The point that it looks at and orbits.
    orientation : Quaternion, optional
        Its rotation. It looks along its own -z, with its +y at the top of the picture.
    distance : float, optional
        How far it is from `target`.
    fov : float, optional
        The vertical field of view.
    near, far : float, optional
        The clipping planes. By default they are at 1/50 of `distance`, and at 100 times it.
    world_up : 3 floats or str, optional
        The scene's vertical. `orbit` goes round it, and a `Renderer` lays the ground across it.
    shift : 2 floats, optional
        How far right of and above the picture's middle `target` appears, in heights of the picture.
    pixel_aspect : float, optional
        The horizontal focal length over the vertical one.
    size : (width, height), optional
        The size of picture that it was calibrated for, as `from_opencv` sets it.

    Examples
    --------
    >>> camera = gq.Camera(target=(0, 1, 0), distance=4).orbit(90, 0)
    >>> camera.eye.round(3)
    array([4., 1., 0.])
    """

    target: Point = (0.0, 0.0, 0.0)
    orientation: Quaternion = Quaternion.IDENTITY
    distance: float = 5.0
    fov: float = FOV
    near: float | None = None
    far: float | None = None
    world_up: Point = (0.0, 1.0, 0.0)
    shift: tuple[float, float] = (0.0, 0.0)
    pixel_aspect: float = 1.0
    size: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "target", _point(self.target, "target"))
        object.__setattr__(self, "world_up", _direction(self.world_up, "world_up"))
        object.__setattr__(self, "orientation", Quaternion.from_xyzw(self.orientation).normalize())
        if not 0 < self.fov < 180:
            raise ValueError(f"fov must be between 0 and 180 degrees, got {self.fov}")
        if not 0 < self.distance < math.inf:
            raise ValueError(f"distance must be positive, got {self.distance}")
        if len(self.shift) != 2 or not all(map(math.isfinite, self.shift)):
            raise ValueError(f"shift must be two finite numbers, got {self.shift!r}")
        object.__setattr__(self, "shift", tuple(map(float, self.shift)))
        object.__setattr__(self, "size", None if self.size is None else checked_size(self.size))
        if not 0 < self.pixel_aspect < math.inf:
            raise ValueError(f"pixel_aspect must be positive, got {self.pixel_aspect}")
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
        """Make a camera at one point that looks at another.

        Parameters
        ----------
        eye, target : array_like, (3,)
            Where it is, and what it looks at.
        up : str or array_like, optional
            The direction of the top of the picture. By default it is `world_up`.
        fov, world_up : optional
            As for `Camera`.

        Returns
        -------
        Camera
            The camera.

        Examples
        --------
        >>> gq.Camera.look_at((3, 1, 4), (0, 1, 0)).distance
        5.0
        """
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
        """Make a camera that shows all of some points, with a small margin.

        Parameters
        ----------
        points : array_like, (..., 3)
            The points, such as those of `Renderer.outline`. Any that are not finite are ignored.
        aspect : float, optional
            The picture's width over its height.
        azimuth, elevation : float, optional
            Degrees round the vertical, and above the horizon. At 0 and 0 it looks from +z, at the
            front of a glTF character. Where `world_up` is +z, it looks from -y.
        fov, world_up : optional
            As for `Camera`.

        Returns
        -------
        Camera
            The camera.

        Examples
        --------
        >>> gq.Camera.framing([[-1, 0, 0], [1, 2, 0]], azimuth=0, elevation=0).target
        (0.0, 1.0, 0.0)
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

    @staticmethod
    def from_opencv(
        K: ArrayLike,  # noqa: N803
        R: ArrayLike,  # noqa: N803
        t: ArrayLike,
        size: tuple[int, int],
        *,
        world_up: str | ArrayLike | None = None,
    ) -> "Camera":
        """Make a calibrated camera, which draws a point where `cv2.projectPoints` puts it.

        Its axes are OpenCV's: x is right, y is down and z is forward, and the middle of the top
        left pixel is at (0, 0). There is no lens distortion, so undistort a photograph first.

        Parameters
        ----------
        K : array_like, (3, 3)
            The intrinsics in pixels, `[[fx, 0, cx], [0, fy, cy], [0, 0, 1]]`.
        R, t : array_like, (3, 3) and (3,)
            The extrinsics: `x_camera = R @ x_world + t`. `R` may also be a rotation vector.
        size : (width, height)
            The size of the pictures that `K` describes. A `Renderer` of the same shape but of
            another size draws the same view.
        world_up : str or array_like, optional
            The scene's vertical. By default it is the axis nearest to the top of the picture.

        Returns
        -------
        Camera
            The camera.

        Examples
        --------
        >>> K = [[500, 0, 319.5], [0, 500, 239.5], [0, 0, 1]]
        >>> camera = gq.Camera.from_opencv(K, np.diag([1, -1, -1]), [0, 1, 4], (640, 480))
        >>> camera.eye.round(3), camera.world_up
        (array([0., 1., 4.]), (0.0, 1.0, 0.0))
        """
        (width, height), (fx, fy, cx, cy) = checked_size(size), intrinsics(K)
        right, down, ahead = rotation = extrinsic_rotation(R)
        eye = -rotation.T @ _point(floats(t, "t").ravel(), "t")
        distance = float(np.linalg.norm(eye)) or 1.0
        return Camera(
            tuple(eye + distance * ahead),
            Quaternion.from_matrix(np.column_stack([right, -down, -ahead])),
            distance,
            math.degrees(2 * math.atan(height / 2 / fy)),
            world_up=_direction(nearest_axis(-down) if world_up is None else world_up, "world_up"),
            shift=((cx + 0.5 - width / 2) / height, (height / 2 - cy - 0.5) / height),
            pixel_aspect=fx / fy,
            size=(width, height),
        )

    @property
    def eye(self) -> Floats:
        """Where the camera is, (3,)."""
        return np.asarray(self.target + self.orientation.rotate((0, 0, self.distance)))

    @property
    def _planes(self) -> tuple[float, float]:
        near = self.distance / 50 if self.near is None else self.near
        return near, self.distance * 100 if self.far is None else self.far

    def orbit(self, azimuth: float, elevation: float) -> "Camera":
        """Go round the target.

        Parameters
        ----------
        azimuth, elevation : float
            Degrees to the right, about `world_up`, and degrees upwards.

        Returns
        -------
        Camera
            The moved camera.

        Examples
        --------
        >>> gq.Camera(distance=2).orbit(0, 30).eye.round(3)
        array([0.   , 1.   , 1.732])
        """
        around = Quaternion.from_axis_angle(self.world_up, azimuth, degrees=True)
        over = Quaternion.from_axis_angle(_RIGHT, -elevation, degrees=True)
        return replace(self, orientation=around * self.orientation * over)

    def pan(self, right: float, up: float) -> "Camera":
        """Slide the camera and its target sideways.

        Parameters
        ----------
        right, up : float
            How far, in heights of the picture.

        Returns
        -------
        Camera
            The moved camera.

        Examples
        --------
        >>> gq.Camera(distance=1, fov=90).pan(0.5, 0).eye.round(3)
        array([1., 0., 1.])
        """
        height = 2 * self.distance * math.tan(math.radians(self.fov) / 2)
        return replace(
            self, target=tuple(self.target + self.orientation.rotate((right, up, 0)) * height)
        )

    def zoom(self, factor: float) -> "Camera":
        """Go nearer to the target, or farther from it.

        Parameters
        ----------
        factor : float
            How many times as large the target will look.

        Returns
        -------
        Camera
            The moved camera.

        Examples
        --------
        >>> gq.Camera(distance=4).zoom(2).distance
        2.0
        """
        if not factor > 0:
            raise ValueError(f"factor must be positive, got {factor}")
        return replace(self, distance=self.distance / factor)

    def view_matrix(self) -> Floats:
        """Give the matrix from the world to the camera's axes.

        Returns
        -------
        ndarray, (4, 4)
            It is indexed [row, column], so transpose it for GLSL.

        Examples
        --------
        >>> gq.Camera(distance=4).view_matrix() @ [1, 2, 0, 1]
        array([ 1.,  2., -4.,  1.])
        """
        view = self.orientation.inverse().to_matrix(size=4)
        view[:3, 3] = view[:3, :3] @ -self.eye
        return view

    def projection_matrix(self, aspect: float) -> Floats:
        """Give the matrix from the camera's axes to OpenGL's clip space.

        Parameters
        ----------
        aspect : float
            The picture's width over its height.

        Returns
        -------
        ndarray, (4, 4)
            It is indexed [row, column], so transpose it for GLSL.

        Examples
        --------
        >>> gq.Camera(fov=90).projection_matrix(2)[:2, :2].round(3)
        array([[0.5, 0. ],
               [0. , 1. ]])
        """
        focal, (near, far) = 1 / math.tan(math.radians(self.fov) / 2), self._planes
        depth = [0, 0, (far + near) / (near - far), 2 * far * near / (near - far)]
        across = [focal * self.pixel_aspect / aspect, 0, -2 * self.shift[0] / aspect, 0]
        return np.array([across, [0, focal, -2 * self.shift[1], 0], depth, [0, 0, -1, 0]])


def ground_rotation(up: Point) -> Quaternion:
    """The shortest arc from +y to the unit vector `up`. Upside down, it keeps +z in front."""
    x, y, z = up
    return Quaternion.from_xyzw((z, 0, -x, 1 + y) if x or z or y > 0 else (0, 0, 1, 0)).normalize()


def _direction(value: str | ArrayLike, name: str) -> Point:
    x, y, z = (direction(name, value) + 0.0).tolist()
    return x, y, z


def _point(value: ArrayLike, name: str) -> Point:
    point = floats(value, name)
    if point.shape != (3,) or not all(map(math.isfinite, parts := point.tolist())):
        raise ValueError(f"{name} must be three finite numbers, got {value!r}")
    x, y, z = parts
    return x, y, z
