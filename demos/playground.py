"""Ways from one orientation to another, and why slerp is the one to use.

The dots mark equal steps of time: look at their path, and at how evenly they are spaced.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from window import CORAL, GOLD, SLATE, TEAL, Window

import gpuquat as gq

Floats = NDArray[np.floating]

START_ANGLES, END_ANGLES = np.array([(-100, -30, -30), (70, -20, 130)])
START, END = gq.reference.from_euler("YXZ", [START_ANGLES, END_ANGLES], degrees=True)
END *= np.sign(START @ END)

# A little aeroplane that flies along +z: body, wings, tailplane and fin.
PLANE = gq.reference.compose(
    [(0, 0, 0.1), (0, 0, 0.2), (0, 0, -0.5), (0, 0.16, -0.5)],
    gq.identity(),
    [(0.17, 0.17, 1.4), (1.4, 0.04, 0.34), (0.55, 0.04, 0.2), (0.04, 0.3, 0.2)],
)
CAMERA = gq.Camera(distance=6).orbit(0, 15)


def between(a: Floats, b: Floats, t: Floats | float) -> Floats:
    return a + np.multiply.outer(t, b - a)


def matrix(q: Floats) -> Floats:
    return gq.to_matrix(q, size=4)


METHODS: dict[str, Callable[[Floats | float], Floats]] = {
    "Euler angles: a detour": lambda t: matrix(
        gq.from_euler("YXZ", between(START_ANGLES, END_ANGLES, t), degrees=True)
    ),
    "Matrices: it collapses": lambda t: between(matrix(START), matrix(END), t),
    "nlerp: fast in the middle": lambda t: matrix(gq.nlerp(START, END, t)),
    "slerp: direct and even": lambda t: matrix(gq.slerp(START, END, t)),
    "The short way, to q": lambda t: matrix(gq.slerp(START, END, t, shortest=False)),
    "The long way, to -q": lambda t: matrix(gq.slerp(START, -END, t, shortest=False)),
}


class Playground:
    def __init__(self, window: Window) -> None:
        self.window, self.t = window, 0.0

    def update(self, dt: float) -> None:
        self.t = 1 - abs(self.window.time / 3 % 2 - 1)

    def draw(self) -> None:
        for cell, (title, way) in enumerate(METHODS.items()):
            self.enter(cell, title)
            self.plane(way(self.t))
            noses = way(np.linspace(0, 1, 33))[:, :3, 2] * 1.15
            self.window.boxes(CAMERA, gq.compose(noses, gq.identity(), (0.05,) * 3), SLATE)
        self.gimbal(6, "Three rings, three axes", 25)
        self.gimbal(7, "Gimbal lock: two axes are one", 90)

    def enter(self, cell: int, title: str) -> None:
        width, height = self.window.size[0] // 4, self.window.size[1] // 2
        self.window.screen.viewport = cell % 4 * width, (1 - cell // 4) * height, width, height
        self.window.label(title)

    def plane(self, transform: Floats) -> None:
        self.window.boxes(CAMERA, transform @ PLANE, [CORAL, TEAL, TEAL, GOLD])

    def gimbal(self, cell: int, title: str, pitch: float) -> None:
        """Yaw and roll swing together. At a pitch of 90 they cancel, and the plane stands still."""
        self.enter(cell, title)
        swing = 70 * self.t
        stages = [(swing, 0, 0), (swing, pitch, 0), (swing, pitch, swing)]
        frames = matrix(gq.from_euler("YXZ", stages, degrees=True))
        for frame, radius, axis, normal, color in zip(
            frames,
            (1.15, 1.02, 0.89),
            np.eye(3)[[1, 0, 2]],
            np.eye(3)[[2, 1, 0]],
            (SLATE, TEAL, GOLD),
            strict=True,
        ):
            rotations = gq.from_axis_angle(normal, np.linspace(0, 2 * np.pi, 48))
            ring = matrix(rotations) @ gq.compose(
                radius * axis, gq.look_at(axis, normal), (0.17, 0.05, 0.05)
            )
            pins = gq.compose(
                np.outer([1, -1], (radius + 0.07) * axis), gq.look_at(axis), (0.08, 0.08, 0.2)
            )
            self.window.boxes(CAMERA, frame @ np.vstack([ring, pins]), color)
        self.plane(frames[2] @ np.diag([0.8, 0.8, 0.8, 1]))


if __name__ == "__main__":
    Window(__doc__, still_at=1.5).run(Playground)
