"""Base colour, and the textures that give it."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Numbers
from gpuquat._errors import FormatError
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.container import pick
from gpuquat.formats.gltf.document import Document
from gpuquat.formats.images import checked_type
from gpuquat.rig import Material, Texture
from gpuquat.rig.material import Wrap


class MappedMaterial(NamedTuple):
    """A material, with the texture coordinates that it wants and how to move them."""

    material: Material
    attribute: str = "TEXCOORD_0"
    transform: schema.TextureTransform | None = None

    def transformed(self, texcoords: NDArray[np.float32]) -> Numbers:
        if (transform := self.transform) is None:
            return texcoords
        sin, cos = np.sin(transform.rotation), np.cos(transform.rotation)
        moved = (texcoords * transform.scale) @ np.array(
            [[cos, -sin], [sin, cos]]
        ) + transform.offset
        return np.nan_to_num(np.asarray(moved, np.float32))


def read_material(document: Document, index: int | None, where: str) -> MappedMaterial:
    if index is None:
        return document.once("no material", lambda: MappedMaterial(Material()))
    source = pick(document.gltf.materials, index, "materials", where)
    return document.once(
        ("material", index), lambda: _material(document, source, f"materials[{index}]")
    )


def _material(document: Document, source: schema.GltfMaterial, where: str) -> MappedMaterial:
    extensions = source.extensions or schema.MaterialExtensions()
    base = source.pbr_metallic_roughness or schema.MetallicRoughness()
    color, info = base.base_color_factor, base.base_color_texture
    if extensions.specular and not info:
        color, info = extensions.specular.diffuse_factor, extensions.specular.diffuse_texture
    material = Material(
        source.name or "",
        color,
        _texture(document, info.index, where) if info else None,
        source.alpha_mode,
        source.alpha_cutoff,
        source.double_sided,
        unlit=extensions.unlit is not None,
    )
    if info is None:
        return MappedMaterial(material)
    transform = info.extensions.transform if info.extensions else None
    number = (
        transform.tex_coord if transform and transform.tex_coord is not None else info.tex_coord
    )
    return MappedMaterial(material, f"TEXCOORD_{number}", transform)


def _texture(document: Document, index: int, where: str) -> Texture | None:
    gltf = document.gltf
    texture, where = pick(gltf.textures, index, "textures", where), f"textures[{index}]"
    extensions = texture.extensions or schema.TextureExtensions()
    choices = (texture, extensions.webp, extensions.avif)
    number = next((c.source for c in choices if c and c.source is not None), None)
    if number is None:
        document.warn(f"{where} has no image in a format that gpuquat reads, and is left out")
        return None
    image = pick(gltf.images, number, "images", where)
    encoded = document.once(("image", number), lambda: _image(document, image, f"images[{number}]"))
    sampler = (
        schema.GltfSampler()
        if texture.sampler is None
        else pick(gltf.samplers, texture.sampler, "samplers", where)
    )
    s, t = (
        cast(Wrap, schema.WRAPS.get(code, "repeat")) for code in (sampler.wrap_s, sampler.wrap_t)
    )
    return Texture(*encoded, (s, t), sampler.mag_filter != schema.NEAREST) if encoded else None


def _image(document: Document, image: schema.GltfImage, where: str) -> tuple[bytes, str] | None:
    """The bytes and their media type. A bad image is left out, with a warning."""
    view = None if image.buffer_view is None else document.view(image.buffer_view, where)
    try:
        data = document.files.read(image.uri or "", where) if view is None else bytes(view)
        return data, checked_type(data, where, document.budget)
    except FormatError as error:
        document.warn(f"{error}. The texture is left out")
    return None
