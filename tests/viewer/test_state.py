import numpy as np
import pytest

import gpuquat as gq
from gpuquat.viewer.state import ViewerState
from tests.animation.test_frame_loop import count_slow_calls
from tests.render.test_materials import GLASS, PANES, squares
from tests.support.gltf import SQUARE

ROBOT = gq.demo_character(low_poly=True)


def test_a_steady_frame_neither_allocates_nor_compiles_nor_reads_back(device, monkeypatch):
    pane = squares([GLASS], [SQUARE], colors=PANES)
    state = ViewerState(gq.combine([ROBOT, pane]), "robot", device, 0, "Side by side")
    with device.current() as ctx:
        screen = ctx.simple_framebuffer((33, 16))
        for frame in range(8):
            if frame == 3:
                counts = count_slow_calls(monkeypatch, device)
            state.advance(0.2)
            state.move_camera(lambda camera: camera.orbit(5, 0))
            state.draw(screen, 0, *screen.size)
        assert counts == {}
        assert np.ptp(np.frombuffer(screen.read(), "u1")) > 100
        screen.release()


@pytest.mark.parametrize(
    ("weight", "first", "count"),
    [(0, "Linear blend", 3), (1, "Dual quaternion", 3), (0.5, "The file's mix", 4)],
)
def test_it_starts_with_the_files_own_skinning(gpu, weight, first, count):
    model = squares([GLASS], [SQUARE], dqs_weights=weight)
    state = ViewerState(model, "square", gpu, None, None)
    modes = [(state.mode, state.next_mode())[0] for _ in range(count + 1)]
    assert (modes[0], modes[-1], len({*modes})) == (first, first, count)
