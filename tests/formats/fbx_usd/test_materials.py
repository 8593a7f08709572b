"""FBX's and USD's maps, as glTF's material and back."""

import io
import warnings

import numpy as np
import pytest
from PIL import Image
from pxr import Usd, UsdShade

import gpuquat as gq
from tests.formats.gltf.test_materials import UV, with_material
from tests.formats.usd.test_reader import package
from tests.support import assert_close
from tests.support.avatars import Opened
from tests.support.fbx import TRIANGLE, Fbx
from tests.support.gltf import png
from tests.support.usd import TRIANGLE as USD_TRIANGLE
from tests.support.usd import mesh, usda

MAPS = ("texture", "metallic_roughness_texture", "normal_texture", "emissive_texture")


def pixels(texture):
    return np.array(Image.open(io.BytesIO(texture.data)).convert("RGBA")).reshape(-1, 4)


def grey(*levels):
    return png([levels])


@pytest.mark.parametrize("suffix", ["glb", "usdz"])
def test_all_four_maps_from_blender_and_the_factors(shared, tmp_path, suffix):
    model = gq.load(shared / "faults/files/maps.fbx")
    with warnings.catch_warnings(action="ignore"):
        gq.save(model, path := tmp_path / f"maps.{suffix}")
    (before,), (after,) = model.materials, gq.load(path).materials
    assert (after.metallic, after.roughness, after.emissive) == (1, 1, (1, 1, 1))
    assert len({getattr(after, name).data for name in MAPS}) == 4
    assert all(getattr(after, name).data == getattr(before, name).data for name in MAPS)
    assert (pixels(after.metallic_roughness_texture)[:, 2] == 255).all()
    if suffix == "glb":
        assert len(Opened(path.read_bytes())["images"]) == 4


def test_phong_and_mayas_own_slots():
    fbx = Fbx()

    def add(name, maps, **properties):
        fbx.mesh(node := fbx.node(name), *TRIANGLE, texcoords=UV)
        material = fbx.material(node, name, **properties)
        for port, (content, *more) in maps.items():
            fbx.texture(material, f"{name}{port[-9:]}.png", content, port, **dict(more))

    blue = png([[[128, 128, 255]]])
    add("shiny", {}, SpecularColor=(1, 1, 1), ShininessExponent=30, EmissiveColor=(0, 0.5, 0))
    add("matte", {"Bump": [grey(9)]}, SpecularColor=(0, 0, 0), ShininessExponent=30)
    hair = {"DiffuseColor": [png([[[1, 2, 3]] * 2])], "TransparentColor": [grey(0, 255)]}
    add("hair", hair | {"ShininessExponent": [grey(55)], "Bump": [blue, ("Scaling", (3, 3, 1))]})
    add("veil", {"TransparencyFactor": [png([[[9, 9, 9, 100]]])]}, DiffuseColor=(1, 0, 0))
    slots = {"Diffuse": grey(7), "Normal": blue, "Falloff": grey(8)}
    add("cgfx", {f"Maya|{slot}Texture": [image] for slot, image in slots.items()})
    with pytest.warns(gq.GpuquatWarning) as caught:
        model = gq.load(bytes(fbx))
    assert [str(warning.message).rpartition(": ")[2] for warning in caught] == [
        "'FalloffTexture'",
        "the material 'matte' loses its bump map, since glTF has only normal maps",
    ]
    shiny, matte, hair, veil, cgfx = model.materials
    assert (shiny.roughness, shiny.metallic, shiny.emissive) == (0.5, 0, (0, 0.5, 0))
    assert (matte.roughness, matte.normal_texture) == (1, None)
    assert (hair.alpha_mode, veil.alpha_mode, veil.color) == ("MASK", "BLEND", (1, 0, 0, 1))
    assert pixels(hair.texture).tolist() == [[1, 2, 3, 0], [1, 2, 3, 255]]
    assert pixels(veil.texture).tolist() == [[255, 255, 255, 100]]
    assert (pixels(hair.metallic_roughness_texture)[0, 1], hair.metallic) == (200, 0)
    assert (hair.normal_texture.data, hair.normal_texture.texcoord) == (blue, 1)
    assert_close(model._rig.meshes[2].primitives[0].second_texcoords, UV * (3, -3) + (0, 1))
    assert (cgfx.texture.data, cgfx.normal_texture.data) == (grey(7), blue)


def test_a_preview_surfaces_channels_are_packed():
    """With no schema for its binding, and a texture that is not where it is said to be."""
    ports = {
        "float inputs:roughness": ("a.png", "a", "(-1, -1, -1, -1)", "(1, 1, 1, 1)"),
        "float inputs:metallic": ("a.png", "r", "(0.5, 1, 1, 1)", "(0, 0, 0, 0)"),
        "float inputs:occlusion": ("a.png", "b", "(1, 1, 0.25, 1)", "(0, 0, 0.75, 0)"),
        "normal3f inputs:normal": ("C:/art/A.PNG", "rgb", "(2, -2, 2, 1)", "(-1, 1, -1, 0)"),
        "float inputs:clearcoat": ("a.png", "r", "(1, 1, 1, 1)", "(0, 0, 0, 0)"),
    }
    links, shaders = "", ""
    for n, (port, (file, output, scale, bias)) in enumerate(ports.items()):
        links += f"{port}.connect = </m/t{n}.outputs:{output}>\n"
        shaders += f"""def Shader "t{n}" {{
            uniform token info:id = "UsdUVTexture"
            asset inputs:file = @{file}@
            float4 inputs:scale = {scale}
            float4 inputs:bias = {bias}
            {"float3" if output == "rgb" else "float"} outputs:{output}
        }}\n"""
    text = f"""def Material "m" {{
        token outputs:surface.connect = </m/surface.outputs:surface>
        def Shader "surface" {{
            uniform token info:id = "UsdPreviewSurface"
            {links} token outputs:surface
        }}
        {shaders}
    }}\n""" + mesh("a", f"{USD_TRIANGLE} rel material:binding = </m>")
    with pytest.warns(gq.GpuquatWarning, match="no place for these maps.*'clearcoat'"):
        model = gq.load(package({"a.usda": usda(text), "a.png": png([[[10, 20, 30, 40]]])}))
    (got,) = model.materials
    assert pixels(got.metallic_roughness_texture)[0, 1:3].tolist() == [215, 10]
    assert (got.roughness, got.metallic, got.occlusion_strength) == (1, 0.5, 0.25)
    assert pixels(got.occlusion_texture)[0, 0] == 30
    assert (pixels(got.normal_texture)[0, :3].tolist(), got.normal_scale) == ([10, 235, 30], 1)


def test_every_map_goes_to_usd_as_its_specification_says_and_comes_back(tmp_path):
    base = {"baseColorTexture": {"index": 0}, "metallicRoughnessTexture": {"index": 1}}
    fields = {
        "pbrMetallicRoughness": base | {"roughnessFactor": 0.25, "metallicFactor": 0.5},
        "normalTexture": {"index": 2},
        "occlusionTexture": {"index": 3, "strength": 0.75, "texCoord": 1},
        "emissiveTexture": {"index": 4},
        "emissiveFactor": [1, 0.5, 0],
    }
    model = with_material(fields, TEXCOORD_1=UV + 2).load()
    gq.save(model, path := tmp_path / "maps.usdz")
    stage = Usd.Stage.Open(str(path))
    surface = next(UsdShade.Shader(p) for p in stage.Traverse() if p.GetName() == "surface")
    for port, (channel, scale, bias) in {
        "roughness": ("g", 0.25, 0),
        "metallic": ("b", 0.5, 0),
        "occlusion": ("r", 0.75, 0.25),
        "normal": ("rgb", 2, -1),
    }.items():
        texture, output, _ = surface.GetInput(port).GetConnectedSource()
        values = [texture.GetInput(k).Get()["rgb".index(channel[0])] for k in ("scale", "bias")]
        assert [output, *values] == [channel, scale, bias]
        assert texture.GetInput("sourceColorSpace").Get() == "raw"
    again = gq.load(path)
    before, after = (
        {k: vars(v) if isinstance(v, gq.Texture) else v for k, v in vars(m.materials[0]).items()}
        for m in (model, again)
    )
    assert after == before | {"name": "material"}
    assert_close(again._rig.surface.second_texcoords, UV + 2)


def test_a_normal_maps_strength_goes_into_its_pixels_for_usd():
    """Twice the slope of (0.6, 0, 0.8) is (1.2, 0, 0.8), which is (0.832, 0, 0.555)."""
    gltf = with_material({"normalTexture": {"index": 0, "scale": 2}})
    gltf["images"][0]["bufferView"] = gltf.view(png([[[204, 127, 230]]]))
    gq.save(gltf.load(), stream := io.BytesIO(), format="usdz")
    (got,) = gq.load(stream.getvalue()).materials
    assert_close(pixels(got.normal_texture)[0, :3], [233.6, 127, 198.2], 1)
    assert got.normal_scale == 1


def test_packing_one_image_in_many_ways_counts_towards_the_limit():
    fbx = Fbx()
    for n in range(6):
        fbx.mesh(node := fbx.node(f"n{n}"), *TRIANGLE, texcoords=UV)
        material = fbx.material(node, f"m{n}")
        fbx.texture(material, "large.png", grey(*range(100)))
        fbx.texture(material, f"{n}.png", grey(n), "TransparentColor")
    with pytest.raises(gq.LimitError, match="packing maps takes pixels"):
        gq.load(bytes(fbx), limits=gq.Limits(pixels=100))
