"""Opening and converting texture images."""

import io

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.limits import Budget

_FORMATS = ("PNG", "JPEG", "WEBP", "AVIF", "BMP")


def open_image(data: bytes) -> Image.Image:
    """Read the header alone. Raises whatever the decoder does.

    This bypasses `Image.open`, whose size limit is global, so that `Limits` applies instead.
    """
    Image.preinit()
    for name in _FORMATS:
        if name not in Image.OPEN:
            Image.init()
        factory, accepts = Image.OPEN.get(name, (None, None))
        if factory and accepts and accepts(data[:16]) is True:
            return factory(io.BytesIO(data), "")
    raise ValueError(f"it is none of {', '.join(_FORMATS)}")


def checked_type(data: bytes, where: str, budget: Budget) -> str:
    """Charge an image to the budget, and return its media type. Damage raises `FormatError`."""
    budget.spend("memory_bytes", len(data), where)
    try:
        with open_image(data) as opened:
            budget.spend("pixels", opened.width * opened.height, where)
            opened.verify()
            return f"image/{str(opened.format).lower()}"
    except LimitError:
        raise
    except Exception as error:  # Pillow's decoders raise many kinds.
        raise FormatError(f"{where} cannot be decoded ({error})") from None


def to_rgba(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I"):  # Converting 16-bit grey would clip it, not scale it.
        image = image.convert("I").point(lambda level: level / 257).convert("L")
    return image.convert("RGBA")


def linear_from_srgb(levels: ArrayLike) -> Floats:
    level = np.clip(np.asarray(levels, np.float64), 0, 1)
    return np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)


def png_bytes(image: Image.Image) -> bytes:
    """Lightly compressed, since a large texture would otherwise take seconds."""
    image.save(png := io.BytesIO(), "PNG", compress_level=1)
    return png.getvalue()


def as_png_or_jpeg(data: bytes) -> tuple[bytes, str]:
    """The bytes and media type of an image in a format that every reader takes."""
    with open_image(data) as image:
        if image.format in ("PNG", "JPEG", "MPO"):  # An MPO is a JPEG with more pictures after it.
            return data, "image/png" if image.format == "PNG" else "image/jpeg"
        return png_bytes(to_rgba(image)), "image/png"
