"""A thousand characters that cross-fade between clips, swing their tails and watch the pointer."""

import numpy as np
from window import GOLD, Window

import gpuquat as gq

COLUMNS, ROWS, SPACING = 40, 25, 1.7
SECONDS_A_CLIP, FADE_SECONDS = 4.0, 0.6
SPRING_RATE, MOST_STEPS = 60, 6


class Crowd:
    def __init__(self, window: Window) -> None:
        self.window = window
        model = gq.demo_character(low_poly=True, springs=True)
        self.renderer = gq.Renderer(model, device=window.device)
        self.springs, self.steps = gq.Springs(self.renderer.animator), 0
        rng, count = np.random.default_rng(0), COLUMNS * ROWS
        clips = [model.clip_index(name) for name in ("Walk", "Run", "Idle", "Wave")]
        self.playlists = rng.choice(clips, (count, 16))
        self.time_offsets = rng.uniform(0, 60, count)

        row, column = np.divmod(np.arange(count), COLUMNS)
        positions = np.column_stack([column - COLUMNS / 2 + row % 2 / 2, 0 * row, -row]) * SPACING
        headings = gq.from_axis_angle((0, 1, 0), rng.normal(0, 0.9, count))
        self.transforms = window.device.array(gq.compose(positions, headings))
        self.camera = gq.Camera((0, 1, -6), distance=17, fov=40).orbit(0, 17)
        self.frames: gq.Frames | None = None
        self.pose = self.animated(0)

    def update(self, dt: float) -> None:
        """Springs need a fixed rate, whatever the screen's. A slow screen skips some steps."""
        due = round(self.window.time * SPRING_RATE)
        for step in range(max(self.steps, due - MOST_STEPS), due):
            pose = self.animated((step + 1) / SPRING_RATE)
            self.pose = self.springs.step(pose, 1 / SPRING_RATE, self.transforms)
        self.steps = due

    def target(self) -> np.ndarray:
        """The pointer's position on a plane in front of the crowd."""
        (x, y), (width, height) = self.window.pointer, self.window.size
        ray = np.array(
            [(x - 0.5) * width / height, 0.5 - y, -0.5 / np.tan(np.radians(self.camera.fov / 2))]
        )
        return np.asarray(self.camera.eye + 6 * self.camera.orientation.rotate(ray))

    def animated(self, time: float) -> gq.Pose:
        times = time + self.time_offsets
        entry, elapsed = np.divmod(times, SECONDS_A_CLIP)
        old, new = (
            self.playlists[np.arange(len(times)), (entry.astype(int) + n) % 16] for n in (0, 1)
        )
        fade = np.minimum(elapsed / FADE_SECONDS, 1)

        animator = self.renderer.animator
        pose = animator.sample(
            [
                gq.Layer(old, times, weight=1 - fade, loop=True),
                gq.Layer(new, times, weight=fade, loop=True),
            ]
        )
        return animator.aim_ik(
            pose, "Head", self.target(), max_angle=70, degrees=True, transforms=self.transforms
        )

    def draw(self) -> None:
        self.frames = self.renderer.animator.pose(
            self.pose, transforms=self.transforms, vertices=False, out=self.frames
        )
        self.renderer.draw(self.window.screen, self.frames, camera=self.camera)
        marker = gq.compose(self.target(), gq.random(seed=1), (0.22,) * 3)
        self.window.boxes(self.camera, marker, GOLD)


if __name__ == "__main__":
    Window(__doc__, still_at=1).run(Crowd)
