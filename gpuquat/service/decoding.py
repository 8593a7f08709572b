"""Request decoding: gzip and multipart forms."""

import gzip
import io
import zlib

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, parse_options_header

from gpuquat._errors import FormatError, LimitError
from gpuquat.service.messages import WorkerJob

FILE, MOTION = "file", "motion"
# What an upload may say of its motion, in its query or in a form's text fields.
MOTION_OPTIONS = "fps", "layout", "up"
# Two files, and room for whatever buttons and hidden fields a web form sends along.
_MAX_PARTS = 32
_FORM = "multipart/form-data"


def decode_body(job: WorkerJob, body: memoryview, max_bytes: int) -> dict[str, memoryview]:
    """The body as `FILE`; or a form's `FILE` and any `MOTION` and `MOTION_OPTIONS`, gunzipped."""
    body = _gunzip(body, max_bytes)
    media_type, parameters = parse_options_header(job.content_type)
    boundary = parameters.get(b"boundary")
    # With no boundary it is a plain body, under a header that was set by hand.
    if media_type.lower() != _FORM.encode() or not boundary:
        return {FILE: body}
    files: dict[str, memoryview] = {}
    for name, content in _form_files(body, boundary).items():
        files[name] = _gunzip(content, max_bytes - sum(map(len, files.values())))
    return files


def _gunzip(body: memoryview, max_bytes: int) -> memoryview:
    """Gzip is detected by content, since `curl --data-binary @a.gz` sends no header for it."""
    if bytes(body[:2]) != b"\x1f\x8b":
        return body
    try:
        with gzip.open(io.BytesIO(body)) as stream:
            data = stream.read(max(max_bytes, 0) + 1)
    except (EOFError, OSError, zlib.error) as error:
        raise FormatError(f"the gzip data is damaged: {error}") from None
    if len(data) > max_bytes:
        raise LimitError(f"the gzip data unpacks to more than the limit of {max_bytes:,} bytes")
    return memoryview(data)


def _form_files(body: memoryview, boundary: bytes) -> dict[str, memoryview]:
    files = {}
    for part in _form_parts(body, boundary):
        if isinstance(part, Field):
            if (name := (part.field_name or b"").decode("latin-1")) in MOTION_OPTIONS:
                files[name] = memoryview(part.value or b"")
            continue
        if not (part.size or part.file_name):
            continue  # A file chooser left empty.
        name = MOTION if part.field_name == MOTION.encode() else FILE
        if name in files:
            raise ValueError(f"a form takes one {FILE!r}, and optionally one {MOTION!r}")
        part.file_object.seek(0)
        files[name] = memoryview(part.file_object.read())
    if FILE not in files:
        raise ValueError("the form holds no file: with curl, that is -F file=@PATH, with the @")
    return files


def _form_parts(body: memoryview, boundary: bytes) -> list[Field | File]:
    parts: list[Field | File] = []
    is_complete = False

    def add(part: Field | File) -> None:
        if len(parts) == _MAX_PARTS:
            raise LimitError(f"a form can have at most {_MAX_PARTS} parts")
        parts.append(part)

    def end() -> None:
        nonlocal is_complete
        is_complete = True

    in_memory = {"MAX_MEMORY_FILE_SIZE": len(body)}
    try:
        FormParser(_FORM, add, add, end, boundary, config=in_memory).write(bytes(body))
    except FormParserError as error:
        raise FormatError(f"the form is damaged: {str(error)[:200]}") from None
    if not is_complete:
        raise FormatError("the form is cut short")
    return parts
