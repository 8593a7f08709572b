"""Embedding every image of the original file in the output."""

import re

from PIL import Image

from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.gltf.roundtrip.original import Original
from gpuquat.formats.gltf.writing.output import Json, extensions_of, objects_in
from gpuquat.formats.images import as_png_or_jpeg, checked_type, png_bytes
from gpuquat.formats.limits import Budget

# What an extension of a texture may point at. These are copied without being opened.
_BY_EXTENSION = {
    rb"RIFF....WEBP": "image/webp",
    rb"....ftypavi[fs]": "image/avif",
    rb"\xabKTX 20\xbb": "image/ktx2",
    rb"DDS ": "image/vnd-ms.dds",
}


def embed_images(original: Original) -> None:
    output, lost = original.output, set()
    plain = {texture.source for texture in original.gltf.textures}
    for number, image in enumerate(output.lists["images"]):
        try:
            data, mime_type = _image(original, number, number in plain)
        except (FormatError, LimitError) as error:
            original.warn(f"{error}. The textures that use it are left out")
            lost.add(number)
            # A placeholder, so that later images keep their indices.
            data, mime_type = png_bytes(Image.new("RGB", (1, 1), "white")), "image/png"
        image |= {"uri": None, "bufferView": output.view(data), "mimeType": mime_type}
    if lost:
        _remove_references(original, lost)


def _image(original: Original, number: int, is_plain: bool) -> tuple[bytes, str]:
    """Check that the data is an image, so that a model cannot have other files embedded."""
    document, image, where = original.document, original.gltf.images[number], f"images[{number}]"
    if image.buffer_view is None:
        data = document.files.read(image.uri or "", where)
    else:
        data = bytes(document.view(image.buffer_view, where))
    document.budget.spend("memory_bytes", len(data), where)
    for signature, mime_type in _BY_EXTENSION.items():
        if not is_plain and re.match(signature, data, re.DOTALL):
            return data, mime_type
    # Each is held to the limit of pixels alone, as at most one is unpacked at a time.
    checked_type(data, where, Budget(document.budget.limits))
    try:
        return as_png_or_jpeg(data)
    except (OSError, ValueError) as error:
        raise FormatError(f"{where} cannot be decoded ({error})") from None


def _remove_references(original: Original, images: set[int]) -> None:
    """Remove maps whose image was lost, since a blank one would change the material."""
    lists, empty = original.output.lists, []
    for number, texture in enumerate(lists["textures"]):
        extensions = extensions_of(texture)
        for name in [
            name for name, fields in extensions.items() if _uses(fields, "source", images)
        ]:
            del extensions[name]
        if _uses(texture, "source", images):
            del texture["source"]
        if not any("source" in fields for fields in objects_in(texture)):
            empty.append(number)
    for item in objects_in(lists["materials"]):
        for key in [key for key, fields in item.items() if _uses(fields, "index", set(empty))]:
            del item[key]
    for item in objects_in(extensions_of(original.output.top).get("VRM")):
        if isinstance(maps := item.get("textureProperties"), dict):
            item["textureProperties"] = {k: v for k, v in maps.items() if v not in empty}


def _uses(fields: Json | object, key: str, numbers: set[int]) -> bool:
    number = fields.get(key) if isinstance(fields, dict) else None
    return isinstance(number, int | float) and number in numbers
