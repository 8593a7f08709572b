import json

import cv2
import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from gpuquat import Camera, Renderer, Style
from tests.support import assert_close
from tests.support.gltf import SQUARE, Gltf

K = np.array([[190.0, 0, 51.3], [0, 150, 62.8], [0, 0, 1]])
RVEC, T, SIZE = np.array([2.9, 0.3, -0.4]), np.array([0.3, -0.4, 6]), (128, 96)
CALIBRATION = {"K": K.tolist(), "R": cv2.Rodrigues(RVEC)[0].tolist(), "t": T.tolist(), "size": SIZE}


def red_square(scale=1.0, offset=(0, 0, 0)):
    gltf = Gltf()
    paint = {"baseColorFactor": [1, 0, 0, 1]}
    unlit = {"KHR_materials_unlit": {}}
    material = gltf.add("materials", pbrMetallicRoughness=paint, extensions=unlit, doubleSided=True)
    gltf.node(mesh=gltf.mesh(SQUARE * scale + offset, mode=6, material=material))
    gltf.clip((0, "translation", [0, 0.12], np.zeros((2, 3))))
    return gltf


def centroid(weights):
    rows, columns = np.indices(weights.shape)
    return np.array([np.average(columns, weights=weights), np.average(rows, weights=weights)])


def projected_centroid(corners, rvec=RVEC, t=T):
    moments = cv2.moments(cv2.projectPoints(corners, rvec, t, K, None)[0].astype("f4"))
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


@pytest.mark.parametrize("rotation", [RVEC, RVEC[:, None], cv2.Rodrigues(RVEC)[0]])
def test_the_matrices_project_as_opencv_does(rotation):
    camera = Camera.from_opencv(K, rotation, T[:, None], SIZE)
    points = np.random.default_rng(0).normal(size=(50, 3))
    x, y, _, w = camera.projection_matrix(4 / 3) @ camera.view_matrix() @ np.c_[points, [1] * 50].T
    pixels = np.c_[1 + x / w, 1 - y / w] / 2 * SIZE - 0.5
    assert_close(pixels, cv2.projectPoints(points, RVEC, T, K, None)[0][:, 0], 1e-9)


@pytest.mark.parametrize(
    ("corners", "rvec", "t"),
    [((0.5, (0, 0, 0)), RVEC, T), ((500, (0, 0, 6000)), np.zeros(3), np.zeros(3))],
    ids=["in the world", "in millimetres from the camera"],
)
def test_a_picture_lines_up_with_opencv(gpu, corners, rvec, t):
    renderer = Renderer(red_square(*corners).load(), size=SIZE, device=gpu)
    picture = renderer.render(camera=Camera.from_opencv(K, rvec, t, SIZE), alpha=True, mask=True)
    expected = projected_centroid(SQUARE * corners[0] + corners[1], rvec, t)
    assert_close(centroid(picture.alpha), expected, 0.15)
    assert_close(centroid(picture.mask), expected, 0.5)
    # The edge keeps the model's own colour, and has no halo of the background's.
    assert_close(picture.color[picture.alpha > 0], (255, 0, 0), 2)
    assert_close(picture.color[picture.alpha == 0], (232, 235, 240), 0)


def test_a_given_floor_catches_the_shadow(gpu):
    renderer = Renderer(gq.demo_character(low_poly=True), size=(64, 64), device=gpu)
    alone = renderer.render(alpha=True).alpha
    floored = renderer.render(alpha=True, style=Style(ground_height=0)).alpha
    assert 0.15 < floored[alone == 0].max() < 0.3
    assert 0.005 < (floored[alone == 0] > 0).mean() < 0.1


def test_a_picture_of_another_shape_is_warned_of(gpu):
    camera, model = Camera.from_opencv(K, RVEC, T, SIZE), red_square(0.5).load()
    half = Renderer(model, size=(64, 48), device=gpu).render(camera=camera, alpha=True).alpha
    assert_close(2 * centroid(half) + 0.5, projected_centroid(SQUARE * 0.5), 0.3)
    with pytest.warns(gq.GpuquatWarning, match="calibrated for 128x96"):
        Renderer(model, size=(64, 64), device=gpu).render(camera=camera)


@pytest.mark.parametrize(
    "wrong",
    [
        {"K": K.T},
        {"K": K + [[0, 1, 0], [0, 0, 0], [0, 0, 0]]},  # noqa: RUF005
        {"R": np.diag([1, 1, -1])},
        {"R": 2 * np.eye(3)},
        {"t": [0, np.nan, 1]},
        {"size": (0, 5)},
    ],
)
def test_a_bad_calibration(wrong):
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} must"):
        Camera.from_opencv(**CALIBRATION | wrong)


@pytest.fixture
def shoot(gpuquat, tmp_path):
    (tmp_path / "red.glb").write_bytes(red_square(0.5).glb())
    (tmp_path / "camera.json").write_text(json.dumps(CALIBRATION))
    (tmp_path / "frames").mkdir()
    for n in 8, 9, 10:
        Image.new("RGB", SIZE, (0, 0, 20 * n)).save(tmp_path / "frames" / f"f{n}.png")
    return lambda line, **options: gpuquat(f"render red.glb {line}", **options)


@pytest.mark.parametrize("camera", ["camera.json", "camera.npz"])
def test_the_command_draws_over_a_photograph(shoot, camera):
    np.savez("camera.npz", camera_matrix=K, rvec=RVEC, tvec=T, dist=np.zeros(5))
    shoot(f"--camera {camera} --background frames/f8.png -o out.png")
    red, green, blue = np.moveaxis(np.asarray(Image.open("out.png"), float), 2, 0)
    assert_close(centroid(red), projected_centroid(SQUARE * 0.5), 0.15)
    assert_close(blue, 160 * (1 - red / 255), 2)
    assert not green.any()


def test_a_folder_plays_in_the_order_of_its_numbers(shoot):
    assert "only 3 frames" in shoot("--background frames -o out.gif").err
    with Image.open("out.gif") as film:
        blues = [film.seek(n) or film.convert("RGB").getpixel((0, 0))[2] for n in range(3)]
        assert (film.size, film.n_frames, blues) == (SIZE, 3, [160, 180, 200])
    shoot("--background frames --time 0.04 -o out.png")
    assert Image.open("out.png").getpixel((0, 0)) == (0, 0, 180)


@pytest.mark.parametrize(
    ("line", "fields", "cause"),
    [
        ("--zoom 2", {}, "does not go with"),
        ("--size 100x100", {}, "another shape"),
        ("--background frames", {"size": [96, 128]}, "another shape"),
        ("", {"dist": [0.1, 0, 0, 0]}, "undistort"),
        ("", {"size": None}, "no size"),
        ("--background red.glb", {}, "cannot be read as an image"),
        ("--background frames --time 5", {}, "ends before"),
        ("--background frames -o frames/f9.png", {}, "also an input"),
    ],
)
def test_what_would_not_line_up_is_refused(shoot, tmp_path, line, fields, cause):
    (tmp_path / "camera.json").write_text(json.dumps(CALIBRATION | fields))
    refused = shoot(f"--camera camera.json -o out.png {line}", fails=True)
    assert cause in f"{refused.error}{refused.err}"
    assert not (tmp_path / "out.png").exists()
