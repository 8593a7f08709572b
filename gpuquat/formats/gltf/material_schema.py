"""The JSON of a glTF material, and of the extensions to it that are read."""

from typing import Literal

from msgspec import field

from gpuquat.formats.gltf.schema import Index, Number, Record, Vec2, Vec3, Vec4


class TextureTransform(Record):
    offset: Vec2 = (0, 0)
    rotation: Number = 0
    scale: Vec2 = (1, 1)
    tex_coord: Index | None = None


class TextureInfoExtensions(Record):
    transform: TextureTransform | None = field(default=None, name="KHR_texture_transform")


class TextureInfo(Record):
    index: int = -1
    tex_coord: int = 0
    scale: Number = 1.0  # of a normal map
    strength: Number = 1.0  # of occlusion
    extensions: TextureInfoExtensions | None = None


class MetallicRoughness(Record):
    base_color_factor: Vec4 = (1, 1, 1, 1)
    base_color_texture: TextureInfo | None = None
    metallic_factor: Number = 1
    roughness_factor: Number = 1
    metallic_roughness_texture: TextureInfo | None = None


class SpecularGlossiness(Record):
    diffuse_factor: Vec4 = (1, 1, 1, 1)
    diffuse_texture: TextureInfo | None = None
    glossiness_factor: Number = 1
    specular_glossiness_texture: TextureInfo | None = None


class EmissiveStrength(Record):
    emissive_strength: Number = 1


class MToon(Record):
    shade_color_factor: Vec3 = (0, 0, 0)
    shade_multiply_texture: TextureInfo | None = None
    shading_shift_factor: Number = 0
    shading_toony_factor: Number = 0.9
    render_queue_offset_number: int = 0
    transparent_with_z_write: bool = False


class MaterialExtensions(Record):
    unlit: Record | None = field(default=None, name="KHR_materials_unlit")
    specular: SpecularGlossiness | None = field(
        default=None, name="KHR_materials_pbrSpecularGlossiness"
    )
    emissive: EmissiveStrength | None = field(default=None, name="KHR_materials_emissive_strength")
    toon: MToon | None = field(default=None, name="VRMC_materials_mtoon")


class GltfMaterial(Record):
    name: str | None = None
    pbr_metallic_roughness: MetallicRoughness | None = None
    normal_texture: TextureInfo | None = None
    occlusion_texture: TextureInfo | None = None
    emissive_texture: TextureInfo | None = None
    emissive_factor: Vec3 = (0, 0, 0)
    alpha_mode: Literal["OPAQUE", "MASK", "BLEND"] = "OPAQUE"
    alpha_cutoff: Number = 0.5
    double_sided: bool = False
    extensions: MaterialExtensions | None = None
