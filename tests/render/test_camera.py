import numpy as np
import pytest

from gpuquat import Camera
from tests.support import assert_close


def project(camera, points, aspect=1):
    clip = (
        np.c_[points, np.ones(len(points))]
        @ (camera.projection_matrix(aspect) @ camera.view_matrix()).T
    )
    return clip[:, :3] / clip[:, 3:]


def test_moves():
    camera = Camera.look_at((0, 1, 4), (0, 1, 0), fov=90)
    assert_close(project(camera, [(4, 3, 0)], aspect=2)[0, :2], 0.5)
    assert_close(camera.orbit(90, 0).eye, (4, 1, 0))
    assert_close(camera.orbit(90, 90).eye, (0, 5, 0))
    assert_close(camera.zoom(2).pan(0.5, 0).eye, (2, 1, 2))


@pytest.mark.parametrize("aspect", [0.4, 1, 3])
def test_framing_is_tight_and_centred(aspect):
    points = np.random.default_rng(0).normal(50, (3, 1, 2), (200, 3))
    seen = project(Camera.framing(points, aspect=aspect), points, aspect)
    assert_close(abs(seen[:, :2]).max(), 0.86)
    assert abs(seen[:, 2]).max() < 1


@pytest.mark.parametrize(
    "settings", [{"fov": 180}, {"distance": 0}, {"near": 2, "far": 1}, {"target": (0, np.nan, 0)}]
)
def test_bad_settings(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Camera(**settings)
