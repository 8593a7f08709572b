"""Textures as a page holds them: still encoded, since the browser decodes them."""

import io

from PIL import ExifTags, Image

from gpuquat._errors import warn
from gpuquat.formats.images import open_image, to_rgba
from gpuquat.rig import Texture
from gpuquat.rig.material import Wrap
from gpuquat.web.packing import Packer

# A character seldom covers more pixels than this in a notebook's cell.
_COMPACT_SIDE = 1024
# Smaller files are palettes and pixel art, whose exact colours lossy compression would smear.
_SMALL_BYTES = 2**16


class PageImages:
    """The images that a page's materials use, each held once."""

    def __init__(self, compact: bool) -> None:
        self._encode = _shrunk if compact else _as_stored
        self._files: dict[bytes, bytes | None] = {}
        self._indices: dict[tuple[bytes, tuple[Wrap, Wrap], bool, bool], int] = {}

    @property
    def nbytes(self) -> int:
        return sum(len(file) for file in self._files.values() if file)

    def accept(self, texture: Texture) -> bool:
        """Take a texture in, unless it cannot be decoded."""
        if texture.data not in self._files:
            try:
                self._files[texture.data] = self._encode(texture.data)
            except Exception as error:  # Pillow's decoders raise many kinds.
                warn(f"a texture cannot be decoded ({error}), and is left out")
                self._files[texture.data] = None
        return self._files[texture.data] is not None

    def index(self, texture: Texture, srgb: bool) -> int:
        key = texture.data, texture.wrap, texture.smooth, srgb
        return self._indices.setdefault(key, len(self._indices))

    def pack(self, packer: Packer) -> list[object]:
        """The `Image` of `static/scene.js` for each `index` given so far."""
        spans = {key: packer.add(bytearray(f), "u1") for key, f in self._files.items() if f}
        return [
            {"data": spans[data], "wrap": wrap, "smooth": smooth, "srgb": srgb}
            for data, wrap, smooth, srgb in self._indices
        ]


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
