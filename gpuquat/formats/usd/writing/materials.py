"""Writing a material as a UsdPreviewSurface."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image
from pxr import Gf, Sdf, UsdShade

from gpuquat._vectors import unit
from gpuquat.formats.images import open_image, png_bytes, to_rgba
from gpuquat.formats.usd.writing.prims import define
from gpuquat.rig import Material, Texture

_TYPES = Sdf.ValueTypeNames
TEXCOORD_NAMES = ("st", "st1")
# The only scale and bias of an 8-bit normal map that USD's validators accept.
_UNPACKING = (2, 2, 2, 1), (-1, -1, -1, 0)


class PreviewSurface:
    """`store` puts a texture's image in a file, and gives its path if it could."""

    def __init__(
        self, scope: Any, source: Material, has_colors: bool, store: Callable[[Texture], str | None]
    ) -> None:
        self.material, self._store = (
            define(UsdShade.Material, scope, source.name or "material"),
            store,
        )
        self._primvar = functools.cache(self._add_primvar)
        *rgb, alpha = map(float, source.color)
        color, is_opaque = Gf.Vec3f(*rgb), source.alpha_mode == "OPAQUE"
        if base := self._texture("texture", source.texture, "sRGB", (*rgb, alpha)):
            color, alpha = base("rgb"), base("a")
        elif has_colors:
            color = self._primvar("displayColor", "float3")
            alpha = 1.0 if is_opaque else self._primvar("displayOpacity", "float")
        cutoff = source.alpha_cutoff if source.alpha_mode == "MASK" else 0.0
        roughness, metallic, glow = float(source.roughness), float(source.metallic), source.emissive
        packed = self._texture(
            "metallicRoughness",
            source.metallic_roughness_texture,
            "raw",
            (1, roughness, metallic, 1),
        )
        emissive = self._texture("emissive", source.emissive_texture, "sRGB", (*glow, 1))
        unmapped_glow = Gf.Vec3f(*map(float, (0, 0, 0) if source.emissive_texture else glow))
        inputs = {
            "diffuseColor": (_TYPES.Color3f, color),
            "opacity": (_TYPES.Float, 1.0 if is_opaque else alpha),
            "opacityThreshold": (_TYPES.Float, float(cutoff)),
            "roughness": (_TYPES.Float, packed("g") if packed else roughness),
            "metallic": (_TYPES.Float, packed("b") if packed else metallic),
            "emissiveColor": (_TYPES.Color3f, emissive("rgb") if emissive else unmapped_glow),
        }
        if normal := self._texture("normal", _normal_map(source), "raw", *_UNPACKING):
            inputs["normal"] = _TYPES.Normal3f, normal("rgb")
        k = source.occlusion_strength
        if occlusion := self._texture(
            "occlusion", source.occlusion_texture, "raw", [k] * 4, [1 - k] * 4
        ):
            inputs["occlusion"] = _TYPES.Float, occlusion("r")
        surface = self._shader("UsdPreviewSurface", "surface", **inputs)
        output = surface.CreateOutput("surface", _TYPES.Token)
        self.material.CreateSurfaceOutput().ConnectToSource(output)

    def _shader(self, kind: str, name: str, **inputs: tuple[Any, Any]) -> Any:
        node = define(UsdShade.Shader, self.material, name)
        node.CreateIdAttr(kind)
        for key, (value_type, value) in inputs.items():
            port = node.CreateInput(key, value_type)
            (port.ConnectToSource if isinstance(value, UsdShade.Output) else port.Set)(value)
        return node

    def _add_primvar(self, name: str, kind: str) -> Any:
        reader = self._shader(f"UsdPrimvarReader_{kind}", name, varname=(_TYPES.String, name))
        return reader.CreateOutput("result", _TYPES.Find(kind))

    def _texture(
        self, name: str, texture: Texture | None, space: str, scale: Any, bias: Any = (0, 0, 0, 0)
    ) -> Callable[[str], Any] | None:
        """Gives a function from the name of a channel to the shader's output."""
        if texture is None or not (path := self._store(texture)):
            return None
        node = self._shader(
            "UsdUVTexture",
            name,
            file=(_TYPES.Asset, path),
            st=(_TYPES.Float2, self._primvar(TEXCOORD_NAMES[texture.texcoord], "float2")),
            scale=(_TYPES.Float4, Gf.Vec4f(*map(float, scale))),
            bias=(_TYPES.Float4, Gf.Vec4f(*map(float, bias))),
            wrapS=(_TYPES.Token, texture.wrap[0]),
            wrapT=(_TYPES.Token, texture.wrap[1]),
            sourceColorSpace=(_TYPES.Token, space),
        )
        return lambda out: node.CreateOutput(out, _TYPES.Float3 if out == "rgb" else _TYPES.Float)


def _normal_map(material: Material) -> Texture | None:
    """The normal map, with its strength in its pixels."""
    texture, strength = material.normal_texture, material.normal_scale
    if texture is None or strength == 1:
        return texture
    normals = np.asarray(to_rgba(open_image(texture.data)))[..., :3] / 127.5 - 1
    levels = (unit(normals * (strength, strength, 1), (0, 0, 1)) + 1) * 127.5
    data = png_bytes(Image.fromarray(levels.round().astype(np.uint8)))
    return dataclasses.replace(texture, data=data, mime_type="image/png")
