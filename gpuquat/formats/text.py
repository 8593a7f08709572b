"""Decoding text in UTF-8, UTF-16, UTF-32 or Windows-1252."""

import codecs

from gpuquat._errors import FormatError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, or by where the zeros of UTF-16 are; else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True] * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False] * 2 else "utf-8-sig"


def decode(data: bytes, name: str) -> str:
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise FormatError(f"byte {error.start} is not valid {encoding.upper()}") from None
        warn(f"{name} is not UTF-8, and was read as Windows-1252: check any accented names")
        text = data.decode("cp1252", "replace")
    return text.lstrip("\ufeff").rstrip("\x00\x1a")
