"""The one material that every reader fills and every writer uses: glTF's metal-roughness."""

from dataclasses import dataclass, field
from typing import Literal

from gpuquat._docs import documented

Wrap = Literal["repeat", "clamp", "mirror"]


@documented
@dataclass(frozen=True, eq=False)
class Texture:
    """An image, still encoded: only drawing needs its pixels.

    Parameters
    ----------
    data : bytes
        The image file.
    mime_type : str
        Its type, such as "image/png".
    wrap : pair of {"repeat", "clamp", "mirror"}, optional
        What lies beyond its edges, along u and along v.
    smooth : bool, optional
        Whether its pixels are interpolated, as they are by default.
    texcoord : {0, 1}, optional
        Which of a mesh's two sets of texture coordinates places it.
    """

    data: bytes = field(repr=False)
    mime_type: str
    wrap: tuple[Wrap, Wrap] = ("repeat", "repeat")
    smooth: bool = True
    texcoord: int = 0


@dataclass(frozen=True, eq=False)
class Toon:
    """The part of VRM's MToon that shades in two tones."""

    shade_color: tuple[float, float, float] = (0.0, 0.0, 0.0)  # linear
    shade_texture: Texture | None = None
    # As in MToon 1.0: where the edge between the tones is (-1 to 1), and how sharp it is (0 to 1).
    shift: float = 0.0
    toony: float = 0.9
    # Among blended surfaces: lower numbers are drawn first, and some hide what is behind them.
    queue_offset: int = 0
    writes_depth: bool = False


@documented
@dataclass(frozen=True, eq=False)
class Material:
    """A surface, in glTF's metal-roughness model. Each factor multiplies its texture.

    Parameters
    ----------
    name : str, optional
        The name that it has in files.
    color : 4 floats, optional
        The base colour and opacity, as linear RGBA.
    texture : Texture, optional
        The base colour in sRGB, with the opacity in its alpha.
    alpha_mode : {"OPAQUE", "MASK", "BLEND"}, optional
        Whether opacity is ignored, compared with `alpha_cutoff`, or blended.
    alpha_cutoff : float, optional
        The least opacity that "MASK" draws.
    double_sided, unlit : bool, optional
        Whether back faces are drawn; whether the base colour is shown with no lighting.
    metallic, roughness : float, optional
        Each is from 0 to 1. The default is a matte surface that is no metal.
    metallic_roughness_texture : Texture, optional
        Roughness is in its green channel, and metalness in its blue.
    normal_texture : Texture, optional
        A tangent-space normal map, whose green points to the top of the image.
    normal_scale : float, optional
        The strength of the normal map.
    occlusion_texture : Texture, optional
        Ambient occlusion, in its red channel.
    occlusion_strength : float, optional
        From 0, which ignores that texture, to 1.
    emissive : 3 floats, optional
        The light that it gives off, as linear RGB, which may exceed 1.
    emissive_texture : Texture, optional
        That light, in sRGB.
    toon : optional
        A VRM's toon shading, if the file has it.
    left_out : tuple of str, optional
        A sentence for each part of a glTF file's material that this one lacks. They are given as
        warnings when that matters, as on saving in another format.
    """

    name: str = ""
    color: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    texture: Texture | None = None
    alpha_mode: Literal["OPAQUE", "MASK", "BLEND"] = "OPAQUE"
    alpha_cutoff: float = 0.5
    double_sided: bool = False
    unlit: bool = False
    metallic: float = 0.0
    roughness: float = 1.0
    metallic_roughness_texture: Texture | None = None
    normal_texture: Texture | None = None
    normal_scale: float = 1.0
    occlusion_texture: Texture | None = None
    occlusion_strength: float = 1.0
    emissive: tuple[float, float, float] = (0.0, 0.0, 0.0)
    emissive_texture: Texture | None = None
    toon: Toon | None = None
    left_out: tuple[str, ...] = ()

    @property
    def is_blank(self) -> bool:
        """Whether the file says nothing of how the surface looks."""
        return vars(self) | {"double_sided": False} == vars(Material())


def textures_of(material: Material) -> list[Texture]:
    values = *vars(material).values(), material.toon and material.toon.shade_texture
    return [value for value in values if isinstance(value, Texture)]
