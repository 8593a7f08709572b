"""100,000 tumbling bodies, integrated by a compute shader and drawn from that same buffer.

After the first upload, no orientation crosses to or from the CPU.
"""

import moderngl
import numpy as np
from window import Window

import gpuquat as gq

ACROSS, DEEP = 400, 250


class Tumbling:
    def __init__(self, window: Window) -> None:
        self.window = window
        x, z = (
            axis.ravel()
            for axis in np.meshgrid(np.arange(ACROSS) - ACROSS / 2, np.arange(DEEP) - DEEP / 2)
        )
        centres = np.column_stack([x, 3 * np.sin(x / 17) * np.cos(z / 13), z])
        # Neighbours spin almost alike, so that waves form and slowly dissolve.
        spins = np.column_stack(
            [np.sin(z / 9), 1 + np.cos(np.hypot(x, z - 80) / 6), np.sin(x / 11)]
        )
        self.spins = window.device.array(spins)
        self.orientations = window.device.array(gq.identity(len(centres)))
        self.bodies = window.ctx.vertex_array(
            window.program("tumbling"),
            [
                (self.orientations.buffer, "4f/i", "orientation"),
                (window.ctx.buffer(centres.astype("f4").tobytes()), "3f/i", "centre"),
            ],
        )

    def update(self, dt: float) -> None:
        gq.integrate(self.orientations, self.spins, dt, frame="body", out=self.orientations)

    def draw(self) -> None:
        camera = gq.Camera((0, 0, 78), distance=48, fov=50).orbit(
            14 * np.sin(self.window.time / 5), 20
        )
        self.window.look_through(camera, self.bodies.program)
        self.bodies.render(moderngl.TRIANGLE_STRIP, vertices=6, instances=len(self.orientations))
        self.window.label(f"{len(self.orientations):,} bodies, one buffer of quaternions")


if __name__ == "__main__":
    Window(__doc__, still_at=2).run(Tumbling)
