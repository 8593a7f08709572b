import io

import numpy as np
import pytest
from PIL import Image

import gpuquat as gq
from tests.support import assert_close
from tests.support.gltf import TRIANGLE, Gltf, png

UV = TRIANGLE[:, :2]
FACING = [[0, 0, 1]] * 3


def with_material(material, textures=5, **attributes):
    """The red level of texture n is n."""
    gltf = Gltf()
    for n in range(textures):
        image = gltf.add("images", bufferView=gltf.view(png([[[n, 0, 0]]])))
        gltf.add("textures", source=image)
    number = gltf.add("materials", **material)
    gltf.node(mesh=gltf.mesh(material=number, TEXCOORD_0=UV, **attributes))
    return gltf


def number(texture):
    return Image.open(io.BytesIO(texture.data)).getpixel((0, 0))[0]


def rebuilt(model):
    """Saved with no original file to copy from, and loaded again."""
    rest = model.joint_names, model.joint_parents, model.rest_pose
    arrays = {"positions": model.positions, "faces": model.faces, "texcoords": model.texcoords}
    bound = {"influences": model.influences, "weights": model.weights}
    made = gq.Model.from_arrays(*rest, **arrays, **bound, materials=model.materials)
    gq.save(made, stream := io.BytesIO())
    return gq.load(stream.getvalue())


@pytest.mark.parametrize("then", [lambda model: model, rebuilt], ids=["read", "written"])
def test_every_map_and_factor(then):
    fields = {
        "pbrMetallicRoughness": {
            "baseColorTexture": {"index": 0},
            "metallicRoughnessTexture": {"index": 1},
            "roughnessFactor": 0.25,
        },
        "normalTexture": {"index": 2, "scale": 2},
        "occlusionTexture": {"index": 3, "strength": 0.5},
        "emissiveTexture": {"index": 4},
        "emissiveFactor": [1, 0.5, 0],
        "extensions": {"KHR_materials_emissive_strength": {"emissiveStrength": 4}},
    }
    (got,) = then(with_material(fields).load()).materials
    maps = got.texture, got.metallic_roughness_texture, got.normal_texture, got.occlusion_texture
    assert [*map(number, [*maps, got.emissive_texture])] == [0, 1, 2, 3, 4]
    assert (got.metallic, got.roughness, got.emissive) == (1, 0.25, (4, 2, 0))
    assert (got.normal_scale, got.occlusion_strength) == (2, 0.5)


def test_maps_are_placed_in_two_ways_and_a_third_is_noted():
    doubled = {"KHR_texture_transform": {"scale": [2, 2], "texCoord": 1}}
    fields = {
        "pbrMetallicRoughness": {"baseColorTexture": {"index": 0}},
        "normalTexture": {"index": 1, "extensions": doubled},
        "emissiveTexture": {"index": 2},
        "occlusionTexture": {"index": 3, "texCoord": 1},
    }
    (got,) = (model := with_material(fields, TEXCOORD_1=UV + 3).load()).materials
    assert "more than two ways, so textures[3]" in got.left_out[0]
    assert [t.texcoord for t in (got.texture, got.normal_texture, got.emissive_texture)] == [
        0,
        1,
        0,
    ]
    assert_close(model.texcoords, UV)
    assert_close(model._rig.surface.second_texcoords, 2 * UV + 6)


def test_a_fault_in_another_map_does_not_cost_the_model():
    fields = {
        "pbrMetallicRoughness": {"baseColorTexture": {"index": 1}},
        "normalTexture": {"index": -1, "texCoord": -1},
        "occlusionTexture": {"index": 99},
        "emissiveFactor": [1],
        "emissiveTexture": {"index": 2},
    }
    with pytest.warns(gq.GpuquatWarning, match="emissiveFactor is left out"):
        (got,) = with_material(fields).load().materials
    assert [number(got.texture), number(got.emissive_texture), len(got.left_out)] == [1, 2, 1]
    assert got.normal_texture is got.occlusion_texture is None


def test_other_maps_have_a_limit_of_their_own():
    maps = {"normalTexture": {"index": 1}, "emissiveTexture": {"index": 2}}
    gltf = with_material(maps | {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}})
    (got,) = gltf.load(limits=gq.Limits(pixels=1)).materials
    assert "images[2] takes pixels to 2" in got.left_out[0]
    assert [number(got.texture), number(got.normal_texture), got.emissive_texture] == [0, 1, None]


@pytest.mark.parametrize("then", [lambda model: model, rebuilt], ids=["read", "written"])
def test_toon_shading_of_vrm_0(then):
    """The expected shift and sharpness are those of three-vrm's conversion."""
    gltf = with_material({"name": "hair"})
    unity = {
        "shader": "VRM/MToon",
        "renderQueue": 2501,
        "keywordMap": {"_ALPHABLEND_ON": True},
        "floatProperties": {"_ShadeShift": -0.5, "_ShadeToony": 0.6, "_ZWrite": 1, "_CullMode": 0},
        "vectorProperties": {"_ShadeColor": [0.5, 1, 0, 1], "_MainTex": [0.5, 0.25, 2, 3]},
        "textureProperties": {"_MainTex": 1, "_ShadeTexture": 2, "_BumpMap": 3},
    }
    gltf["extensions"] = {"VRM": {"materialProperties": [unity]}}
    (got,) = (model := then(gltf.load())).materials
    assert (got.name, got.alpha_mode, got.double_sided, got.metallic) == ("hair", "BLEND", True, 0)
    assert [*map(number, (got.texture, got.toon.shade_texture, got.normal_texture))] == [1, 2, 3]
    assert_close([got.toon.shift, got.toon.toony, got.toon.writes_depth], [0.2, 0.7, 1])
    assert_close(got.toon.shade_color, [0.214041, 1, 0])
    assert_close(model.texcoords, UV * (2, 3) + (0.5, -2.25))


def test_the_files_tangents_are_kept_and_damaged_ones_are_made_anew():
    gltf = with_material({}, NORMAL=FACING, TANGENT=[[0, 1, 0, -1]] * 3)
    gltf["meshes"][0]["primitives"][0]["targets"] = [{"TANGENT": gltf.accessor(TRIANGLE)}]
    gq.save(gltf.load(), stream := io.BytesIO())
    for model in gltf.load(), gq.load(stream.getvalue()):
        assert_close(model.tangents, [0, 1, 0, -1])
        assert_close(model.morph_tangents[0], TRIANGLE)
    with pytest.warns(gq.GpuquatWarning, match="made from the texture coordinates"):
        model = with_material({}, NORMAL=FACING, TANGENT=np.full((3, 4), np.nan)).load()
    assert_close(model.tangents, [1, 0, 0, -1])


@pytest.mark.parametrize("maps", [{}, {"specularGlossinessTexture": {"index": 1}}])
def test_specular_glossiness_is_no_metal(maps):
    old = {"diffuseTexture": {"index": 2}, "glossinessFactor": 0.75} | maps
    (got,) = (
        with_material({"extensions": {"KHR_materials_pbrSpecularGlossiness": old}}).load().materials
    )
    assert (number(got.texture), got.metallic, got.roughness) == (2, 0, 1 if maps else 0.25)
    if maps:  # An image with no alpha is wholly glossy.
        roughness = Image.open(io.BytesIO(got.metallic_roughness_texture.data)).convert("RGB")
        assert roughness.getpixel((0, 0))[1] == 64
