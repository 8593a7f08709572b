"""Opening the images that glTF holds."""

import io

from PIL import Image

_FORMATS = ("PNG", "JPEG", "WEBP", "AVIF", "BMP")


def open_image(data: bytes) -> Image.Image:
    """Read the header alone. Raises whatever the decoder does.

    This goes round `Image.open`, whose limit on size is global: `Limits` takes its place.
    """
    Image.preinit()
    for name in _FORMATS:
        if name not in Image.OPEN:
            Image.init()
        factory, accepts = Image.OPEN.get(name, (None, None))
        if factory and accepts and accepts(data[:16]) is True:
            return factory(io.BytesIO(data), "")
    raise ValueError(f"it is none of {', '.join(_FORMATS)}")


def to_rgba(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I"):  # Converting 16-bit grey would clip it, not scale it.
        image = image.convert("I").point(lambda level: level / 257).convert("L")
    return image.convert("RGBA")
