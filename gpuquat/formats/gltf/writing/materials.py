"""From materials to glTF's, with their textures and images."""

import functools
from typing import Any

import numpy as np

from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.writing.output import GltfOutput, Json, without_empty
from gpuquat.formats.images import as_png_or_jpeg
from gpuquat.rig.material import Material, Texture

_WRAP_CODES = {name: code for code, name in schema.WRAPS.items()}


class MaterialWriter:
    """`index` gives a material's index in the file, and writes it on first use."""

    def __init__(self, output: GltfOutput) -> None:
        self._output = output
        self.index = functools.cache(self._add_material)
        self._texture = functools.cache(self._add_texture)
        self._image = functools.cache(self._add_image)

    def _add_material(self, material: Material) -> int:
        base = {
            "baseColorFactor": _fractions(material.color),
            "baseColorTexture": self._info(material.texture),
            "metallicFactor": _fractions(material.metallic),
            "roughnessFactor": _fractions(material.roughness),
            "metallicRoughnessTexture": self._info(material.metallic_roughness_texture),
        }
        strength, occlusion = float(max(1, *material.emissive)), material.occlusion_strength
        extensions: Json = {"KHR_materials_unlit": {}} if material.unlit else {}
        if strength > 1 and not material.unlit:
            extensions["KHR_materials_emissive_strength"] = {"emissiveStrength": strength}
        if toon := material.toon:
            shading = {
                "specVersion": "1.0",
                "shadeColorFactor": _fractions(toon.shade_color),
                "shadeMultiplyTexture": self._info(toon.shade_texture),
                "shadingShiftFactor": toon.shift,
                "shadingToonyFactor": toon.toony,
                "renderQueueOffsetNumber": min(max(toon.queue_offset, -9), 9),
                "transparentWithZWrite": toon.writes_depth,
            }
            extensions["VRMC_materials_mtoon"] = without_empty(shading)
        is_masked = material.alpha_mode == "MASK"
        return self._output.add(
            "materials",
            name=material.name,
            pbrMetallicRoughness=without_empty(base),
            normalTexture=self._info(material.normal_texture, scale=float(material.normal_scale)),
            occlusionTexture=self._info(material.occlusion_texture, strength=_fractions(occlusion)),
            emissiveTexture=self._info(material.emissive_texture),
            emissiveFactor=_fractions(np.divide(material.emissive, strength)),
            alphaMode=material.alpha_mode,
            alphaCutoff=float(max(material.alpha_cutoff, 0)) if is_masked else None,
            doubleSided=bool(material.double_sided),
            extensions=extensions,
        )

    def _info(self, texture: Texture | None, **more: float) -> Json | None:
        if texture is None:
            return None
        return {"index": self._texture(texture), "texCoord": texture.texcoord, **more}

    def _add_texture(self, texture: Texture) -> int:
        s, t = (_WRAP_CODES[wrap] for wrap in texture.wrap)
        sampler = self._output.add(
            "samplers", wrapS=s, wrapT=t, magFilter=None if texture.smooth else schema.NEAREST
        )
        return self._output.add("textures", source=self._image(texture.data), sampler=sampler)

    def _add_image(self, encoded: bytes) -> int:
        data, mime_type = as_png_or_jpeg(encoded)
        return self._output.add("images", bufferView=self._output.view(data), mimeType=mime_type)


def _fractions(values: Any) -> Any:
    return np.clip(values, 0.0, 1.0).tolist()
