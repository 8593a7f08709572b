"""A chase camera and a turret. The arrow keys steer, and C plays a fly-through."""

import math

import glfw
import numpy as np
from numpy.typing import NDArray
from window import CORAL, GOLD, SLATE, Window

import gpuquat as gq
from gpuquat import Quaternion

UP, FORWARD = (0, 1, 0), (0, 0, 1)
STEERING = {
    glfw.KEY_UP: (0, 0, -1),
    glfw.KEY_DOWN: (0, 0, 1),
    glfw.KEY_LEFT: (-1, 0, 0),
    glfw.KEY_RIGHT: (1, 0, 0),
}
WALK_SPEED, TURRET_DEGREES_PER_SECOND, CAMERA_HALF_LIFE = 1.1, 25, 0.35
BEHIND = Quaternion.from_euler("YXZ", (180, -16, 0), degrees=True)
TURRET = np.array([1.2, 1.0, 5.5])

# The fly-through: unevenly spaced keys of orientation and distance.
KEY_TIMES, KEY_DISTANCES = [0, 1.5, 3.5, 4.5, 7], [8, 5, 13, 6, 8]
KEY_ROTATIONS = gq.from_euler(
    "YXZ", [(180, -16, 0), (95, -3, 8), (10, -55, 0), (-70, -20, -8), (-180, -16, 0)], degrees=True
)


def follow(camera: Quaternion, goal: Quaternion, dt: float) -> Quaternion:
    """Exponential damping: the angle left halves in each half-life, at any frame rate."""
    return camera.slerp(goal, 1 - 0.5 ** (dt / CAMERA_HALF_LIFE))


class Chase:
    def __init__(self, window: Window) -> None:
        self.window = window
        self.renderer = gq.Renderer(gq.demo_character(), device=window.device)
        self.position, self.heading, self.walking = np.zeros(3), Quaternion.IDENTITY, 0.0
        self.camera, self.turret = BEHIND, Quaternion.IDENTITY
        self.steered_from: Quaternion | None = None
        self.flight_time = math.inf
        self.frames: gq.Frames | None = None
        positions = np.random.default_rng(4).uniform(-22, 22, (70, 3)) * (1, 0, 1)
        self.crates = gq.compose(
            positions + np.array([0, 0.25, 0]), gq.look_at(positions[::-1]), (0.5,) * 3
        )

    def steering(self) -> NDArray[np.float64]:
        """Arrows are relative to the camera as it was when they last changed."""
        if self.window.pressed & STEERING.keys():
            self.steered_from = self.camera.swing_twist(UP)[1]
        if self.steered_from is None:  # Until then, it strolls.
            leg = self.window.time // 2.5
            return np.array([-math.sin(leg), 0, math.cos(leg)])
        held = [STEERING[key] for key in self.window.held & STEERING.keys()]
        return self.steered_from.rotate(np.sum([(0, 0, 0), *held], axis=0))

    def update(self, dt: float) -> None:
        if moving := (direction := self.steering()).any():
            self.heading = Quaternion.look_at(direction)
            self.position += self.heading.rotate(FORWARD) * WALK_SPEED * dt
        self.walking = float(np.clip(self.walking + (5 if moving else -5) * dt, 0, 1))
        self.camera = follow(self.camera, self.heading * BEHIND, dt)
        aim = Quaternion.look_at(self.position + UP - TURRET + 1e-9)
        self.turret = self.turret.rotate_towards(aim, TURRET_DEGREES_PER_SECOND * dt, degrees=True)
        self.flight_time = 0 if glfw.KEY_C in self.window.pressed else self.flight_time + dt

    def draw(self) -> None:
        orientation, distance = self.camera, 8.0
        if self.flight_time < KEY_TIMES[-1]:
            rotation = gq.resample(KEY_TIMES, KEY_ROTATIONS, self.flight_time, smooth=True)
            orientation = self.heading * Quaternion.from_xyzw(rotation)
            distance = float(np.interp(self.flight_time, KEY_TIMES, KEY_DISTANCES))
        camera = gq.Camera(tuple(self.position + UP), orientation, distance, fov=40)

        weights = {"Walk": self.walking, "Idle": 1 - self.walking}
        layers = [
            gq.Layer(clip, self.window.time, weight=w, loop=True) for clip, w in weights.items()
        ]
        transform = gq.reference.compose(self.position, self.heading)
        animator, style = self.renderer.animator, gq.Style(method="dqs")
        self.frames = animator.blend(layers, transforms=transform, vertices=False, out=self.frames)
        self.renderer.draw(self.window.screen, self.frames, camera=camera, style=style)

        gun = gq.compose(
            [(0, 0, 0), (0, 0, 0.7)], gq.identity(), [(0.6, 0.45, 0.6), (0.14, 0.14, 1)]
        )
        self.window.boxes(camera, gq.compose(TURRET, self.turret) @ gun, [CORAL, GOLD])
        self.window.boxes(
            camera, gq.compose(TURRET * (1, 0.4, 1), gq.identity(), (0.3, 0.8, 0.3)), SLATE
        )
        self.window.boxes(camera, self.crates, (0.74, 0.78, 0.85))
        self.window.label("Arrow keys: steer     C: fly-through")


if __name__ == "__main__":
    Window(__doc__, still_at=2.9).run(Chase)
