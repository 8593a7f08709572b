"""From a scene's materials to the model's, with separate maps packed into glTF's channels."""

import functools
import io

import numpy as np
from PIL import DdsImagePlugin, Image, TgaImagePlugin, TiffImagePlugin

from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.fbx_usd.scene import (
    RGBA,
    AlphaMode,
    ImportedScene,
    SceneMap,
    SceneMaterial,
    Slot,
)
from gpuquat.formats.images import checked_type, open_image, png_bytes, to_rgba
from gpuquat.formats.limits import Budget
from gpuquat.formats.source import Source
from gpuquat.rig import Material, Texture

# Hair and leaves are half clear only along their edges. A veil or a lens is so in more of its map.
_SOFT_FRACTION = 0.25
# An image is decoded for each way that it is packed, and so may count this often towards `Limits`.
_DECODINGS = 4
# The third byte of a TGA file, which has no signature.
_TGA_KINDS = (1, 2, 3, 9, 10, 11)


class MaterialAssembler:
    def __init__(self, scene: ImportedScene, source: Source) -> None:
        self._scene, self._source = scene, source
        self._base_images = {
            m.image for each in scene.materials for s, m in each.maps if s == "color"
        }
        self._decoded = Budget(source.budget.limits)
        self._encoded = functools.cache(self._encode)
        self._packed = functools.cache(self._pack)
        self._opacity = functools.cache(self._find_opacity)
        self.materials = [self._material(material) for material in scene.materials]

    def _material(self, source: SceneMaterial) -> Material:
        maps = {slot: found for slot, found in source.maps if self._encoded(found.image)}
        for main, packed in ("color", "opacity"), ("roughness", "metallic"):
            if main in maps and packed in maps and maps[main].texcoord != maps[packed].texcoord:
                self._warn(source, f"{packed} map, which is placed differently from its {main} map")
                del maps[packed]
        red, green, blue, alpha = _fractions(*source.color)
        opacity, alpha_mode = maps.get("opacity"), source.alpha_mode
        if opacity and opacity.channel == "unknown":
            opacity, alpha_mode = self._opacity(opacity, maps.get("color"))
        opacity, alpha = _factored(opacity, alpha)
        roughness_map, roughness = _factored(maps.get("roughness"), source.roughness)
        metallic_map, metallic = _factored(maps.get("metallic"), source.metallic)
        occlusion, strength = maps.get("occlusion"), 1.0
        if occlusion and occlusion.scale + occlusion.bias == 1 and 0 <= occlusion.scale <= 1:
            occlusion, strength = occlusion.plain, occlusion.scale
        color = maps.get("color")
        is_lost = "emissive" in dict(source.maps) and "emissive" not in maps
        glow = np.nan_to_num(source.emissive, posinf=0).clip(0) * (not is_lost)
        return Material(
            source.name,
            (red, green, blue, alpha),
            self._packed(*_bands(color), opacity) if color or opacity else None,
            alpha_mode,
            float(np.nan_to_num(source.alpha_cutoff)),
            source.double_sided,
            metallic=metallic,
            roughness=roughness,
            metallic_roughness_texture=self._packed(None, roughness_map, metallic_map, None),
            normal_texture=self._normal_map(source, maps),
            normal_scale=float(np.nan_to_num(source.normal_scale, posinf=1, neginf=1)),
            occlusion_texture=self._packed(occlusion, None, None, None),
            occlusion_strength=strength,
            emissive=tuple(glow.tolist()),
            emissive_texture=self._packed(*_bands(maps.get("emissive")), None),
        )

    def _warn(self, material: SceneMaterial, what: str) -> None:
        self._scene.warnings.append(f"the material {material.name[:200]!r} loses its {what}")

    def _normal_map(self, source: SceneMaterial, maps: dict[Slot, SceneMap]) -> Texture | None:
        if not (found := maps.get("normal")):
            return None
        if found.channel == "unknown":  # A bump slot may hold normals, or grey heights.
            red, _, blue, _ = self._pixels(found.image).split()
            if red.tobytes() == blue.tobytes():
                self._warn(source, "bump map, since glTF has only normal maps")
                return None
        red_band, green_band, blue_band = _bands(found)
        if green_band and found.scale < 0:  # Its green points down the image.
            green_band = green_band.inverted
        return self._packed(red_band, green_band, blue_band, None)

    def _find_opacity(self, found: SceneMap, color: SceneMap | None) -> tuple[SceneMap, AlphaMode]:
        """FBX says neither which channel is meant, nor whether to cut out or to blend."""
        image = self._pixels(found.image)
        has_alpha = any(image.getchannel("A").histogram()[:255])
        band = found.band("a" if has_alpha or (color and color.image == found.image) else "r")
        counts = image.getchannel(band.channel.upper()).histogram()
        return band, "BLEND" if sum(counts[32:224]) > _SOFT_FRACTION * sum(counts) else "MASK"

    def _pack(self, *bands: SceneMap | None) -> Texture | None:
        """One texture with these in its red, green, blue and alpha. Any may be None."""
        given = {name: band for name, band in zip(RGBA, bands, strict=True) if band}
        if not given:
            return None
        first = next(iter(given.values()))
        # An unused channel may hold anything, but the colours beside an opacity must be white.
        is_ready = all(band == first.band(name) for name, band in given.items()) and [*given] != [
            "a"
        ]
        if is_ready and (encoded := self._encoded(first.image)):
            return Texture(*encoded, first.wrap, texcoord=first.texcoord)
        images = {n: self._pixels(n) for n in {band.image for band in given.values()}}
        size = max((image.size for image in images.values()), key=lambda size: size[0] * size[1])
        channels = [Image.new("L", size, 255)] * (4 if "a" in given else 3)
        for name, band in given.items():
            levels = np.nan_to_num(band.scale * np.arange(256) + 255 * band.bias).clip(0, 255)
            channel = images[band.image].getchannel(band.channel.upper())
            channels[RGBA.index(name)] = channel.point(levels.round().tolist()).resize(size)
        data = self._png(Image.merge("RGBA"[: len(channels)], channels), "a packed texture")
        return Texture(data, "image/png", first.wrap, texcoord=first.texcoord)

    def _pixels(self, number: int) -> Image.Image:
        data, _ = self._encoded(number) or (b"", "")
        try:
            image = open_image(data)
            self._decoded.spend("pixels", image.width * image.height // _DECODINGS, "packing maps")
            return to_rgba(image)
        except LimitError:
            raise
        except (OSError, ValueError, SyntaxError) as error:  # Its header was sound.
            name = self._scene.images[number].name[:200]
            self._scene.warnings.append(f"the texture {name!r} is damaged ({error}), and is white")
            return Image.new("RGBA", (1, 1), "white")

    def _png(self, image: Image.Image, where: str) -> bytes:
        self._source.budget.spend("memory_bytes", len(data := png_bytes(image)), where)
        return data

    def _encode(self, number: int) -> tuple[bytes, str] | None:
        """The bytes and their media type. Formats that only modelling programs use become PNG."""
        stored = self._scene.images[number]
        where = f"the texture {stored.name[:200]!r}"
        try:
            with self._source.budget.for_texture(number in self._base_images) as budget:
                if (image := _open_foreign(stored.data)) is None:
                    return stored.data, checked_type(stored.data, where, budget)
                budget.spend("pixels", image.width * image.height, where)
                return self._png(to_rgba(image), where), "image/png"
        except LimitError:
            raise
        except Exception as error:  # Pillow's decoders raise many kinds.
            cause = (
                error if isinstance(error, FormatError) else f"{where} cannot be decoded ({error})"
            )
            self._source.warn(f"{cause}. The texture is left out")
            return None


def _fractions(*values: float) -> list[float]:
    return list(np.nan_to_num(values).clip(0, 1).tolist())


def _bands(found: SceneMap | None) -> list[SceneMap | None]:
    """The red, green and blue of a colour map. One that gives a single channel is grey."""
    if found is None:
        return [None] * 3
    return [found.plain if len(found.channel) == 1 else found.band(name) for name in RGBA[:3]]


def _factored(found: SceneMap | None, constant: float) -> tuple[SceneMap | None, float]:
    """A map of one channel, and what multiplies it. glTF has no bias, so that stays in the map."""
    if found is None:
        return None, _fractions(constant)[0]
    return (found.plain, found.scale) if found.bias == 0 and 0 <= found.scale <= 1 else (found, 1.0)


def _open_foreign(data: bytes) -> Image.Image | None:
    if data.startswith((b"II*\0", b"MM\0*")):
        return TiffImagePlugin.TiffImageFile(io.BytesIO(data))
    if data.startswith(b"DDS "):
        return DdsImagePlugin.DdsImageFile(io.BytesIO(data))
    if len(data) > 2 and data[1] in (0, 1) and data[2] in _TGA_KINDS:
        return TgaImagePlugin.TgaImageFile(io.BytesIO(data))
    return None
