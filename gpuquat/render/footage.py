"""A photograph, or a folder of frames, to draw a character over."""

import functools
import re
from pathlib import Path

from PIL import Image, ImageOps

from gpuquat._errors import FormatError
from gpuquat.formats.images import to_rgba

_SUFFIXES = {".png", ".jpg", ".jpeg", ".webp", ".bmp", ".tif", ".tiff"}


class Footage:
    """A folder's images are in the order of their names, in which 9 comes before 10."""

    def __init__(self, path: Path) -> None:
        self.is_still = not path.is_dir()
        self.files = [path] if self.is_still else sorted(_images_in(path), key=_natural_order)
        if not self.files:
            raise ValueError(f"{path} has no images in it")
        self._frame = functools.lru_cache(maxsize=1)(lambda index: _read(self.files[index]))
        self.size = self._frame(0).size

    def under(self, picture: Image.Image, frame: int) -> Image.Image:
        """An RGBA `picture` over one frame, which is scaled and cropped to fit it."""
        index = 0 if self.is_still else frame
        if (image := self._frame(index)).size != self.size:
            raise ValueError(f"{self.files[index]} is not the size of the frames before it")
        fitted = ImageOps.fit(image, picture.size, Image.Resampling.LANCZOS)
        fitted.paste(picture, mask=picture)
        return fitted


def _images_in(folder: Path) -> list[Path]:
    return [p for p in folder.iterdir() if p.suffix.lower() in _SUFFIXES and p.name[0] != "."]


def _natural_order(path: Path) -> list[str | int]:
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", path.name))]


def _read(path: Path) -> Image.Image:
    with path.open("rb") as file:
        try:
            # OpenCV also rotates a photograph as its EXIF says, so a calibration is of that image.
            return to_rgba(ImageOps.exif_transpose(Image.open(file))).convert("RGB")
        except Exception as error:  # Pillow's decoders raise many kinds.
            raise FormatError(f"{path} cannot be read as an image ({error})") from None
