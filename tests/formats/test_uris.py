"""Finding textures where they are really left."""

import pytest

import gpuquat as gq
from tests.formats.usd.test_reader import material
from tests.support.fbx import TRIANGLE, Fbx
from tests.support.gltf import Gltf, png
from tests.support.usd import usda

LEFT = {
    "MAPS/Hair.PNG": "maps/hair.png",
    "D:/art/body.png": "Textures/BODY.png",
    "C:/work/face.psd": "texture/face.png",
    "a/100%.png": "HERO.fbm/100%.png",
    "eyes.png": "../textures/eyes.png",
}


def gltf(paths):
    made = Gltf()
    for path in paths:
        made.node(mesh=made.mesh(material=made.textured(path)))
    return made.glb()


def fbx(paths):
    made = Fbx()
    for n, path in enumerate(paths):
        made.mesh(node := made.node(f"n{n}"), *TRIANGLE)
        made.texture(made.material(node, f"m{n}"), path.replace("/", "\\"))
    return bytes(made)


def usd(paths):
    return usda("".join(material(f"m{n}", path) for n, path in enumerate(paths)))


@pytest.mark.parametrize("make", [gltf, fbx, usd])
def test_textures_are_found_where_they_are_left(tmp_path, make):
    images = [png([[n]]) for n in range(len(LEFT))]
    for real, image in zip(LEFT.values(), images, strict=True):
        (path := (tmp_path / "source" / real).resolve()).parent.mkdir(parents=True)
        path.write_bytes(image)
    (path := tmp_path / "source/hero.model").write_bytes(make(LEFT))
    model = gq.load(path, allow_outside=True)
    assert [m.texture.data for m in model.materials] == images
    gq.save(model, tmp_path / "saved.glb")
    assert [m.texture.data for m in gq.load(tmp_path / "saved.glb").materials] == images
    with pytest.warns(gq.GpuquatWarning, match="eyes.png.*--allow-outside to look in ../textures"):
        assert [bool(m.texture) for m in gq.load(path).materials] == [True] * 4 + [False]


def test_the_search_follows_no_link_out_of_the_folder(tmp_path):
    for folder in "model", "private":
        (tmp_path / folder).mkdir()
    (tmp_path / "private/a.png").write_bytes(png([[1]]))
    (tmp_path / "model/textures").symlink_to(tmp_path / "private")
    (tmp_path / "model/B.png").symlink_to(tmp_path / "private/a.png")
    (path := tmp_path / "model/hero.glb").write_bytes(gltf(["a.png", "TEXTURES/A.png", "x/b.png"]))
    with pytest.warns(gq.GpuquatWarning):
        assert not any(m.texture for m in gq.load(path).materials)
