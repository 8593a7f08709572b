"""Taking a body out of gzip, and out of a form."""

import gzip
import io
import zlib

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from gpuquat._errors import FormatError, LimitError
from gpuquat.service.messages import Job

FILE, MOTION = "file", "motion"
# Two files, and room for whatever buttons and hidden fields a web form sends along.
_MOST_PARTS = 32


def unwrap(job: Job, body: memoryview, most_bytes: int) -> dict[str, memoryview]:
    """The body's `FILE`, and from a form perhaps a `MOTION`. Any of them may be in gzip."""
    body = _gunzip(body, most_bytes)
    media_type, parameters = parse_options_header(job.content_type)
    boundary = parameters.get(b"boundary")
    # With no boundary it is a plain body, under a header that was set by hand.
    if media_type.lower() != b"multipart/form-data" or not boundary:
        return {FILE: body}
    files: dict[str, memoryview] = {}
    for name, content in _form_files(body, boundary).items():
        files[name] = _gunzip(content, most_bytes - sum(map(len, files.values())))
    return files


def _gunzip(body: memoryview, most_bytes: int) -> memoryview:
    """It goes by content, as `curl --data-binary @a.gz` sends no header to say so."""
    if bytes(body[:2]) != b"\x1f\x8b":
        return body
    try:
        with gzip.open(io.BytesIO(body)) as stream:
            data = stream.read(max(most_bytes, 0) + 1)
    except (EOFError, OSError, zlib.error) as error:
        raise FormatError(f"the gzip data is damaged: {error}") from None
    if len(data) > most_bytes:
        raise LimitError(f"the gzip data unpacks to more than the limit of {most_bytes:,} bytes")
    return memoryview(data)


class _Part:
    def __init__(self) -> None:
        self.headers = bytearray()
        self.content = bytearray()

    def disposition(self) -> dict[bytes, bytes]:
        for line in self.headers.decode("latin-1").split("\n"):
            if line.lower().startswith(field := "content-disposition"):
                return parse_options_header(line[len(field) :])[1]
        return {}


def _form_files(body: memoryview, boundary: bytes) -> dict[str, memoryview]:
    files = {}
    for part in _form_parts(body, boundary):
        disposition = part.disposition()
        if b"filename" not in disposition or not (part.content or disposition[b"filename"]):
            continue  # A text field, or a file chooser left empty.
        name = MOTION if disposition.get(b"name") == MOTION.encode() else FILE
        if name in files:
            raise ValueError(f"a form takes one {FILE!r}, and perhaps one {MOTION!r}")
        files[name] = memoryview(part.content)
    if FILE not in files:
        raise ValueError("the form holds no file: with curl, that is -F file=@PATH, with the @")
    return files


def _form_parts(body: memoryview, boundary: bytes) -> list[_Part]:
    parts: list[_Part] = []
    whole: list[_Part] = []

    def begin() -> None:
        if len(parts) == _MOST_PARTS:
            raise LimitError(f"a form can have {_MOST_PARTS} parts")
        parts.append(_Part())

    def header(data: bytes, start: int, end: int) -> None:
        parts[-1].headers += data[start:end]

    def content(data: bytes, start: int, end: int) -> None:
        parts[-1].content += memoryview(data)[start:end]

    try:
        MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_field": header,
                "on_header_value": header,
                "on_header_end": lambda: header(b"\n", 0, 1),
                "on_part_data": content,
                "on_end": lambda: whole.extend(parts),
            },
        ).write(bytes(body))
    except FormParserError as error:
        raise FormatError(f"the form is damaged: {error}") from None
    if whole != parts:
        raise FormatError("the form is cut short")
    return parts
