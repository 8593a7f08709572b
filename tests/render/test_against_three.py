"""The same files and cameras in three.js, which is given the studio as a light and an image.

three.js integrates that image with its own BRDF, where we use closed forms. Each pair of pictures
is left in the test's temporary folder, ours on the left.
"""

import base64
import io
import mimetypes
from pathlib import Path
from urllib.parse import urlparse

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import binary_erosion
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.support import ROOT, needs, ry
from tests.support.browser import chromium
from tests.support.gltf import Gltf, png

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")]
MODULES = ROOT / "tests/validator/node_modules"
SIDE, TIME = 320, 0.2
TO_SUN = np.array([-0.35, 0.8, 0.4873])


def studio(to_sun, width=128):
    """The light of `studio.glsl` but for its sun, as an equirectangular image."""
    around, above = np.meshgrid(*((np.arange(n) + 0.5) / n - 0.5 for n in (width, width // 2)))
    around, above = 2 * np.pi * around, np.pi * above
    rays = np.dstack(
        [np.cos(around) * np.cos(above), np.sin(above), np.sin(around) * np.cos(above)]
    )
    across = np.cross((0, 1, 0), to_sun) / 0.6
    axes = np.array([across, np.cross(to_sun, across), to_sun])
    ceiling = 0.5 + 0.5 * rays[..., 1:2] / (0.98 * abs(rays[..., 1:2]) + 0.02)
    light = ceiling * (0.4, 0.42, 0.46) + (1 - ceiling) * (0.17, 0.16, 0.15)
    for box in (0.9747, 0.04, 0.22), (-0.6225, 0.77, -0.14):
        cosine2 = (1 + rays @ (box @ axes)[:, None]) / 2
        light += 0.3 / 4 * 0.03 / (1 - 0.97 * cosine2) ** 2
    return {"texels": np.dstack([light, np.ones_like(above)]).ravel().tolist(), "width": width}


@pytest.fixture(scope="module")
def three():
    needs((MODULES / "three").is_dir(), "npm install in tests/validator")
    served = {"/": Path(__file__).with_name("three.html")}

    def serve(route):
        path = urlparse(route.request.url).path
        body = served.get(path, MODULES / path[1:]).read_bytes()
        route.fulfill(body=body, content_type=mimetypes.guess_type(path)[0] or "text/html")

    def draw(file, camera, heading, toon):
        to_sun = Rotation.from_quat(ry(heading)).apply(TO_SUN)
        served.update({f"/{p.name}": p for p in file.parent.iterdir()} | {"/model": file})
        lens = {"eye": camera.eye.tolist(), "target": camera.target, "fov": camera.fov}
        request = {"side": SIDE, "time": TIME, "camera": lens | {"distance": camera.distance}}
        sun = {"direction": to_sun.tolist(), "color": [0.7] * 3 if toon else [0.66, 0.62, 0.55]}
        request |= {"sun": sun, "environment": studio(to_sun), "toon": toon}
        url = page.evaluate("(request) => draw(request)", request)
        return np.asarray(
            Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))).convert("RGB")
        )

    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.route("**/*", serve)  # Every request is answered here, and none leaves the browser.
        page.goto("https://three.invalid/")
        page.wait_for_function("() => window.draw")
        yield draw


def spheres():
    """Plastic, then gold, from smooth to rough; then each map, and a mirrored normal map."""
    gltf, (u, v) = Gltf(), np.mgrid[0:1:33j, 0:1:17j].reshape(2, -1)
    around, down = 2 * np.pi * u, np.pi * v
    points = np.c_[-np.sin(around) * np.sin(down), np.cos(down), -np.cos(around) * np.sin(down)]
    corner = (17 * np.arange(32)[:, None] + np.arange(16)).reshape(-1, 1)
    sphere = {"NORMAL": points, "TEXCOORD_0": np.c_[u, v], "TEXCOORD_1": np.c_[v, u]}
    sphere["indices"] = (corner + np.array([0, 1, 18, 0, 18, 17])).ravel()

    def image(pixels, **fields):
        source = gltf.add("images", bufferView=gltf.view(png(pixels)), mimeType="image/png")
        return {"index": gltf.add("textures", source=source), **fields}

    def paint(color, metallic, roughness, **fields):
        factors = {"metallicFactor": metallic, "roughnessFactor": roughness}
        return {"pbrMetallicRoughness": {"baseColorFactor": [*color, 1], **factors, **fields}}

    y, x = np.mgrid[:64, :64] * np.pi / 8
    slopes = np.dstack([0.5 * np.sin(x), 0.5 * np.sin(y), np.ones_like(x)])
    bumps = 127.5 + 127 * slopes / np.linalg.norm(slopes, axis=2, keepdims=True)
    stripes = np.dstack([255 * (np.sin(y) > 0), 160 + 80 * np.sin(x), 255 * (np.sin(y) < 0)])
    red, gold, grey = (0.7, 0.1, 0.05), (1, 0.77, 0.34), (0.5, 0.5, 0.5)
    materials = [paint(c, m, r) for c, m in ((red, 0), (gold, 1)) for r in (0.15, 0.35, 0.6, 1)]
    materials += [
        paint(gold, 1, 1, metallicRoughnessTexture=image(stripes)),
        paint(grey, 0, 1) | {"occlusionTexture": image(stripes, texCoord=1, strength=0.8)},
        paint(grey, 0, 1) | {"emissiveTexture": image(stripes), "emissiveFactor": [0.6, 0.3, 1]},
        paint(grey, 0, 1, baseColorTexture=image(stripes)),
        *[paint(grey, 0, 0.5) | {"normalTexture": image(bumps, scale=s)} for s in (1, 0.4, 1, 1)],
    ]
    for n, material in enumerate(materials):
        mesh = gltf.mesh(points, material=gltf.add("materials", **material), **sphere)
        scale = [-1 if n == 14 else 1, 1, 1]
        position = [2.1 * (n % 4), -2.1 * (n // 4), 0]
        gltf.node(mesh=mesh, translation=position, scale=scale, rotation=ry(100 * (n == 15)))
    gltf["scene"] = gltf.add("scenes", nodes=list(range(len(materials))))
    return gltf.glb()


def differences(three, gpu, folder, file, azimuth=0, heading=0, toon=False):
    """In levels of 255, inside the silhouette, whose samples each driver places its own way."""
    renderer = gq.Renderer(model := gq.load(file), size=(SIDE, SIDE), device=gpu)
    clip = 0 if model.clips else None
    camera = gq.Camera.framing(gq.animate(model, clip, TIME).positions, azimuth=heading + azimuth)
    style = gq.Style(shadows=False, ground=False, background=(1, 1, 1))
    ours = renderer.render(clip, TIME, camera=camera, style=style, mask=True)
    theirs = three(file, camera, heading, toon)
    Image.fromarray(np.hstack([ours.color, theirs])).save(folder / "side_by_side.png")
    return np.ma.array(
        abs(ours.color.astype(int) - theirs).mean(axis=2), mask=~binary_erosion(ours.mask)
    )


def test_each_material_and_map(three, gpu, tmp_path):
    (file := tmp_path / "spheres.glb").write_bytes(spheres())
    errors = differences(three, gpu, tmp_path, file)
    rows, columns = np.nonzero(~errors.mask)
    grid = errors[rows.min() : rows.max(), columns.min() : columns.max()]
    means = [[c.mean() for c in np.array_split(row, 4, axis=1)] for row in np.array_split(grid, 4)]
    print(f"mean differences:\n{np.round(means, 1)}")
    assert np.max(means) < 6


@pytest.mark.parametrize(
    ("file", "heading"),
    [
        ("rigs/Mannequiny.glb", 0),
        ("more/rigs/KayKitKnight.glb", 0),
        ("more/rigs/VintageFan.gltf", 0),
        ("springs/Godette.vrm", 180),
    ],
)
def test_real_files(three, gpu, shared, tmp_path, file, heading):
    error = differences(three, gpu, tmp_path, shared / file, 30, heading, file.endswith(".vrm"))
    print(f"mean difference: {error.mean():.1f}")
    assert error.mean() < 6
