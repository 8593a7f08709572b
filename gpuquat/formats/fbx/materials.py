"""An FBX material as metal-roughness, whichever program's shader it was made for."""

import functools
import re
from typing import Any

import numpy as np
import ufbx
from msgspec.structs import replace

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat.formats.fbx.native import matrix
from gpuquat.formats.fbx_usd.builder import NO_SUCH_MAP, Placement, SceneBuilder
from gpuquat.formats.fbx_usd.scene import Band, SceneMap, SceneMaterial, Slot, Wrap

_WRAPS: dict[Any, Wrap] = {ufbx.WrapMode.REPEAT: "repeat", ufbx.WrapMode.CLAMP: "clamp"}
_PHONG = (ufbx.ShaderType.FBX_PHONG, ufbx.ShaderType.FBX_LAMBERT, ufbx.ShaderType.UNKNOWN)
# For a shader that ufbx does not know, as Maya's CgFX with its "Maya|DiffuseTexture".
_PROPERTY_NAMES: dict[Slot, str] = {
    "color": r"diffuse(?!.?rough)|albedo|base.?colou?r|^(tex_)?colou?r.?(map|tex)|main.?tex",
    "opacity": r"opacity|cutout",
    "normal": r"^(tex_)?normal",
    "roughness": r"^(tex_)?roughness",
    "metallic": r"metal",
    "emissive": r"emissi",
    "occlusion": r"occlusion|^(tex_)?ao",
}


def read_material(
    builder: SceneBuilder, material: Any, uv_sets: list[str]
) -> tuple[int, list[Placement]]:
    """The material's index in the scene, and where on a mesh with those sets its maps lie."""
    if material is None:
        return builder.add_material(SceneMaterial(double_sided=True)), []
    pbr, textures, found = material.pbr, _textures(builder, material), {}
    for slot, texture in textures.items():
        name = texture.relative_filename or texture.filename or texture.name
        key = texture.absolute_filename + name
        if (
            image := builder.add_image(name, functools.partial(_fetch, builder, texture), key)
        ) is not None:
            uv_set = texture.uv_set if texture.uv_set in uv_sets[1:] else ""
            placement = Placement.of(uv_set, matrix(texture.texture_to_uv)[:2, [0, 1, 3]].T)
            found[slot] = (
                SceneMap(image, (_WRAPS[texture.wrap_u], _WRAPS[texture.wrap_v])),
                placement,
            )
    maps, placements = builder.assign_texcoords(material.name, found)
    _choose_channels(material, maps)

    # A texture replaces the colour, whereas glTF multiplies the two.
    color = (
        np.ones(3) if "color" in maps else _color(pbr.base_color, 1) * _number(pbr.base_factor, 1)
    )
    glow = np.ones(3) if "emissive" in maps else _color(pbr.emission_color, 0)
    alpha = 1.0 if "opacity" in textures else _opacity(material)
    is_blender = material.shader_type == ufbx.ShaderType.BLENDER_PHONG
    converted = SceneMaterial(
        material.name,
        (color[0], color[1], color[2], alpha),
        tuple(maps.items()),
        "BLEND" if alpha < 1 else "OPAQUE",
        double_sided=True,  # Modelling programs show both sides.
        metallic=_number(pbr.metalness, 0),
        roughness=_roughness(material),
        emissive=tuple((glow * _number(pbr.emission_factor, 1)).tolist()),
        normal_scale=_number(material.fbx.bump_factor, 1) if is_blender and "normal" in maps else 1,
    )
    return builder.add_material(converted), placements


def _number(map_: Any, default: float) -> float:
    return float(map_.value_vec4.x) if map_.has_value else default


def _color(map_: Any, default: float) -> Floats:
    return np.array(map_.value_vec4[:3] if map_.has_value else [default] * 3, float)


def _textures(builder: SceneBuilder, material: Any) -> dict[Slot, Any]:
    """The file texture in each slot. Any other that the material has is named in a warning."""
    pbr, fbx = material.pbr, material.fbx
    known: dict[Slot, tuple[Any, ...]] = {
        "color": (pbr.base_color, fbx.diffuse_color),
        "opacity": (pbr.opacity, fbx.transparency_color, fbx.transparency_factor),
        "normal": (pbr.normal_map, fbx.normal_map, fbx.bump),
        "roughness": (pbr.roughness, pbr.glossiness),
        "metallic": (pbr.metalness,),
        "emissive": (pbr.emission_color, pbr.emission_factor),
        "occlusion": (pbr.ambient_occlusion,),
    }
    seen = {m.texture.element_id for maps in known.values() for m in maps if m.texture}
    others = {
        entry.material_prop.rpartition("|")[2]: entry.texture
        for entry in material.textures
        if entry.texture.element_id not in seen
    }
    textures = {}
    for slot, maps in known.items():
        named = [name for name in others if re.search(_PROPERTY_NAMES[slot], name, re.IGNORECASE)]
        texture = next((m.texture for m in maps if m.texture and m.texture_enabled), None)
        if texture := texture or (named and others.pop(named[0])):
            files = list(texture.file_textures)
            if len(files) != 1:
                note = "of a layered or computed texture, only the first image shows"
                builder.note(note, material.name)
            if files:
                textures[slot] = files[0]
    used = {texture.filename for texture in textures.values()}
    builder.note(
        NO_SUCH_MAP, *(name for name, other in others.items() if other.filename not in used)
    )
    return textures


def _choose_channels(material: Any, maps: dict[Slot, SceneMap]) -> None:
    """Grey maps are alike in all channels. One that serves twice is packed as glTF packs it."""
    roughness, metallic = maps.get("roughness"), maps.get("metallic")
    is_packed = roughness and metallic and roughness.image == metallic.image
    channels: dict[Slot, Band] = {"opacity": "unknown", "occlusion": "r"}
    if not any("normal" in entry.material_prop.lower() for entry in material.textures):
        channels["normal"] = "unknown"
    channels |= {"roughness": "g" if is_packed else "r", "metallic": "b" if is_packed else "r"}
    for slot in maps.keys() & channels.keys():
        maps[slot] = replace(maps[slot], channel=channels[slot])
    if roughness and (material.shader_type in _PHONG or material.pbr.glossiness.texture):
        maps["roughness"] = maps["roughness"].inverted


def _roughness(material: Any) -> float:
    if material.shader_type not in _PHONG:
        return _number(material.pbr.roughness, 1)
    fbx = material.fbx
    if not (_color(fbx.specular_color, 0) * _number(fbx.specular_factor, 1)).any():
        return 1.0
    # Blinn-Phong's highlight is as wide as that of a microfacet surface with alpha² = 2 / (n + 2).
    return float((2 / (max(_number(fbx.specular_exponent, 0), 0) + 2)) ** 0.25)


def _opacity(material: Any) -> float:
    """Programs disagree on whether 1 is clear or solid, but none means a mesh to vanish."""
    if material.pbr.opacity.has_value:
        opacity = material.pbr.opacity.value_vec4.x
    else:
        color, factor = material.fbx.transparency_color, material.fbx.transparency_factor
        opacity = 1 - factor.value_vec4.x * sum(color.value_vec4[:3]) / 3
    return float(opacity) if 0 < opacity < 1 else 1.0


def _fetch(builder: SceneBuilder, texture: Any) -> bytes:
    if content := texture.content or (texture.video and texture.video.content):
        return bytes(content)
    where = f"the texture {texture.name!r}"
    given = [path for path in (texture.relative_filename, texture.absolute_filename) if path]
    if not given:
        raise FormatError(f"{where} names no file")
    return builder.source.files.read_texture(given[0], where, *given[1:])
