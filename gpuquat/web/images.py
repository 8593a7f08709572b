"""Textures as a page holds them: still encoded, since the browser decodes them."""

import io
from collections.abc import Sequence

from PIL import ExifTags, Image

from gpuquat._errors import warn
from gpuquat.formats.images import open_image, to_rgba
from gpuquat.rig import Texture

# A character seldom covers more pixels than this in a notebook's cell.
_COMPACT_SIDE = 1024
# Smaller files are palettes and pixel art, whose exact colours lossy compression would smear.
_SMALL_BYTES = 2**16


def encoded_images(textures: Sequence[Texture], compact: bool) -> dict[bytes, bytes]:
    """What the page holds for each texture's data. One that cannot be decoded is left out."""
    images = {}
    for data in dict.fromkeys(texture.data for texture in textures):
        try:
            images[data] = _shrunk(data) if compact else _as_stored(data)
        except Exception as error:  # Pillow's decoders raise many kinds.
            warn(f"a texture cannot be decoded ({error}), and is left out")
    return images


def _as_stored(data: bytes) -> bytes:
    """A browser rotates a photograph by its EXIF orientation, which a texture must ignore."""
    image = open_image(data)
    if "exif" not in image.info or image.getexif().get(ExifTags.Base.Orientation, 1) == 1:
        return data
    to_rgba(image).save(plain := io.BytesIO(), "PNG", exif=b"")
    return plain.getvalue()


def _shrunk(data: bytes) -> bytes:
    if len(data) < _SMALL_BYTES:
        return _as_stored(data)
    image = to_rgba(open_image(data))
    size = [min(side, _COMPACT_SIDE) for side in image.size]
    # Channels are resized apart: Pillow would blacken clear pixels, which an opaque surface shows.
    image = Image.merge("RGBA", [channel.resize(size) for channel in image.split()])
    image.save(small := io.BytesIO(), "WEBP", quality=85, exact=True, method=2)
    return min(small.getvalue(), _as_stored(data), key=len)
