"""glTF's materials, with their textures and the texture coordinates that those use."""

import dataclasses
from typing import Any, NamedTuple, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Numbers
from gpuquat._errors import FormatError
from gpuquat.formats.gltf import material_schema as parts
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.container import pick
from gpuquat.formats.gltf.document import Document
from gpuquat.formats.gltf.vrm0_materials import upgraded_materials
from gpuquat.formats.images import checked_type, open_image, png_bytes, to_rgba
from gpuquat.rig.material import Material, Texture, Toon, Wrap


class TexcoordSet(NamedTuple):
    """The attribute that places a texture, and `KHR_texture_transform` of it."""

    number: int = 0
    offset: schema.Vec2 = (0, 0)
    rotation: float = 0
    scale: schema.Vec2 = (1, 1)

    @classmethod
    def of(cls, info: parts.TextureInfo) -> "TexcoordSet":
        if not (moved := info.extensions and info.extensions.transform):
            return cls(info.tex_coord)
        number = info.tex_coord if moved.tex_coord is None else moved.tex_coord
        return cls(number, moved.offset, moved.rotation, moved.scale)

    def transformed(self, texcoords: NDArray[np.float32]) -> Numbers:
        if self == TexcoordSet(self.number):
            return texcoords
        sin, cos = np.sin(self.rotation), np.cos(self.rotation)
        moved = (texcoords * self.scale) @ np.array([[cos, -sin], [sin, cos]]) + self.offset
        return np.nan_to_num(np.asarray(moved, np.float32))


class MappedMaterial(NamedTuple):
    """A material, and the one or two sets of coordinates that its textures' `texcoord` index."""

    material: Material
    sets: tuple[TexcoordSet, ...] = (TexcoordSet(),)


def read_material(document: Document, index: int | None, where: str) -> MappedMaterial:
    if index is None:
        return document.once("no material", lambda: MappedMaterial(Material()))
    listed = document.once("materials", lambda: upgraded_materials(document.gltf, document.warn))
    fields = pick(listed, index, "materials", where)
    return document.once(
        ("material", index), lambda: _MaterialReader(document, f"materials[{index}]").read(fields)
    )


class _MaterialReader:
    def __init__(self, document: Document, where: str) -> None:
        self._document, self._where = document, where
        self._sets: list[TexcoordSet] = []
        self._left_out: list[str] = []

    def read(self, fields: dict[str, Any]) -> MappedMaterial:
        source = msgspec.convert(self._sound(fields), parts.GltfMaterial, strict=False)
        base = source.pbr_metallic_roughness or parts.MetallicRoughness()
        extensions = source.extensions or parts.MaterialExtensions()
        if old := None if base.base_color_texture else extensions.specular:
            base = parts.MetallicRoughness(
                old.diffuse_factor, old.diffuse_texture, 0, 1 - old.glossiness_factor
            )
        placing = base.base_color_texture
        self._sets = [TexcoordSet.of(placing)] if placing else []
        normal, occlusion = source.normal_texture, source.occlusion_texture
        strength = extensions.emissive.emissive_strength if extensions.emissive else 1
        red, green, blue = (max(strength * level, 0) for level in source.emissive_factor)
        material = Material(
            source.name or "",
            base.base_color_factor,
            self._texture(placing, is_base=True),
            source.alpha_mode,
            source.alpha_cutoff,
            source.double_sided,
            unlit=extensions.unlit is not None,
            metallic=_fraction(base.metallic_factor),
            roughness=_fraction(base.roughness_factor),
            normal_texture=self._texture(normal),
            normal_scale=normal.scale if normal else 1.0,
            metallic_roughness_texture=self._texture(base.metallic_roughness_texture),
            emissive=(red, green, blue),
            emissive_texture=self._texture(source.emissive_texture),
            toon=self._toon(extensions.toon) if extensions.toon else None,
            occlusion_texture=self._texture(occlusion),
            occlusion_strength=_fraction(occlusion.strength) if occlusion else 1.0,
        )
        if old and (glossiness := self._texture(old.specular_glossiness_texture)):
            material = self._with_glossiness(material, glossiness, old.glossiness_factor)
        material = dataclasses.replace(material, left_out=tuple(self._left_out))
        return MappedMaterial(material, tuple(self._sets) or (TexcoordSet(),))

    def _sound(self, fields: dict[str, Any]) -> dict[str, Any]:
        """The fields that fit the schema. A fault in how it looks must not cost the model."""
        sound = {}
        for key, value in fields.items():
            try:
                if value is not None:
                    msgspec.convert({key: value}, parts.GltfMaterial, strict=False)
                    sound[key] = value
            except msgspec.ValidationError as error:
                self._document.warn(f"{self._where}.{key} is left out: {str(error)[:200]}")
        return sound

    def _with_glossiness(self, material: Material, texture: Texture, factor: float) -> Material:
        """Glossiness is in the map's alpha. Its specular colour has no counterpart."""
        try:
            with self._document.budget.for_texture(is_base_color=False) as budget:
                checked_type(texture.data, f"the glossiness of {self._where}", budget)
            alpha = to_rgba(open_image(texture.data)).getchannel("A")
        except (FormatError, OSError, ValueError) as error:
            self._left_out.append(f"{error}. The texture is left out")
            return material
        roughness = alpha.point(lambda level: round(255 - _fraction(factor) * level))
        texture = dataclasses.replace(texture, data=png_bytes(roughness), mime_type="image/png")
        return dataclasses.replace(material, roughness=1.0, metallic_roughness_texture=texture)

    def _toon(self, toon: parts.MToon) -> Toon:
        return Toon(
            toon.shade_color_factor,
            self._texture(toon.shade_multiply_texture),
            toon.shading_shift_factor,
            _fraction(toon.shading_toony_factor),
            toon.render_queue_offset_number,
            toon.transparent_with_z_write,
        )

    def _texture(self, info: parts.TextureInfo | None, is_base: bool = False) -> Texture | None:
        if info is None or info.index < 0:  # Unity's exporters write -1 for no texture.
            return None
        document, placing = self._document, TexcoordSet.of(info)
        if placing not in self._sets and len(self._sets) == 2:
            self._left_out.append(
                f"{self._where} places its textures in more than two ways, so "
                f"textures[{info.index}] is left out"
            )
            return None
        if placing not in self._sets:
            self._sets.append(placing)
        key = info.index, self._sets.index(placing)
        try:
            return document.once(
                ("texture", *key), lambda: _read_texture(document, *key, is_base, self._where)
            )
        except FormatError as error:
            report = document.warn if is_base else self._left_out.append
            report(f"{error}. The texture is left out")
            return None


def _fraction(value: float) -> float:
    return min(max(float(value), 0.0), 1.0)


def _read_texture(
    document: Document, index: int, texcoord: int, is_base: bool, where: str
) -> Texture:
    gltf = document.gltf
    texture, where = pick(gltf.textures, index, "textures", where), f"textures[{index}]"
    extensions = texture.extensions or schema.TextureExtensions()
    choices = (texture, extensions.webp, extensions.avif)
    number = next((c.source for c in choices if c and c.source is not None), None)
    if number is None:
        raise FormatError(f"{where} has no image in a format that gpuquat reads")
    image = pick(gltf.images, number, "images", where)
    encoded = document.once(
        ("image", number), lambda: _image(document, image, is_base, f"images[{number}]")
    )
    if isinstance(encoded, str):
        raise FormatError(encoded)
    sampler = (
        schema.GltfSampler()
        if texture.sampler is None
        else pick(gltf.samplers, texture.sampler, "samplers", where)
    )
    s, t = (
        cast(Wrap, schema.WRAPS.get(code, "repeat")) for code in (sampler.wrap_s, sampler.wrap_t)
    )
    return Texture(*encoded, (s, t), sampler.mag_filter != schema.NEAREST, texcoord)


def _image(
    document: Document, image: schema.GltfImage, is_base: bool, where: str
) -> tuple[bytes, str] | str:
    """The bytes and their media type, or why there are none."""
    view = None if image.buffer_view is None else document.view(image.buffer_view, where)
    try:
        data = document.files.read_texture(image.uri or "", where) if view is None else bytes(view)
        with document.budget.for_texture(is_base) as budget:
            return data, checked_type(data, where, budget)
    except FormatError as error:
        return str(error)
