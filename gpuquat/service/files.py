"""Uploading and downloading models, with the warnings that the library gives on the way."""

import contextlib
import io
import json
import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import msgspec
from typing_extensions import Buffer

import gpuquat as gq
from gpuquat.editing.springs import ready_to_draw
from gpuquat.formats.identify import identify
from gpuquat.rig import rig_of
from gpuquat.rig.summary import summary
from gpuquat.saving import choose_format
from gpuquat.service.messages import NewModel, WorkerReply
from gpuquat.service.settings import WARNINGS_HEADER

_MEDIA_TYPES = {
    "glb": "model/gltf-binary",
    "gltf": "model/gltf+json",
    "usda": "model/vnd.usda",
    "usdz": "model/vnd.usdz+zip",
    "html": "text/html",
}
_MAX_WARNINGS = 32
# Proxies commonly refuse an answer whose headers pass 4 KiB.
_HEADER_BYTES = 3000
# A joint's entry in each clip's table of channels.
_TRACK_BYTES = 48


@contextlib.contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """Gives a list that holds the block's warnings once it ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gq.GpuquatWarning)
        yield messages
    distinct = dict.fromkeys(str(w.message) for w in caught if w.category is gq.GpuquatWarning)
    messages += list(distinct)[:_MAX_WARNINGS]


def new_model(key: str, make: Callable[[], gq.Model]) -> tuple[gq.Model, WorkerReply]:
    with _recorded_warnings() as messages:
        model = make()
    pickled = pickle.dumps(model, pickle.HIGHEST_PROTOCOL)
    surface = rig_of(model).surface
    vertices = (
        surface.positions,
        surface.normals,
        surface.colors,
        surface.influences,
        surface.weights,
    )
    derived = sum(array.nbytes for array in vertices)
    derived += _TRACK_BYTES * len(model.joint_names) * len(model.clips)
    # It is held pickled in the server, and unpacked in the worker and on the device.
    size = 3 * len(pickled) + 2 * derived
    facts = msgspec.json.encode({"id": key, **summary(model), "warnings": messages})
    return model, WorkerReply(pieces=[pickled], model=NewModel(key, facts, size))


def read_upload(
    file: memoryview, motion: memoryview | None, given: Mapping[str, str], limits: gq.Limits
) -> gq.Model:
    """The options describe the motion if there is one, and otherwise the file.

    SMPL parameters give a body its shape too. Any other motion is retargeted.
    """
    options = _parsed(given)
    if motion is None:
        return _load(file, options, limits)
    try:
        capture = None if identify(bytes(motion)) == "body" else _load(motion, options, limits)
    except (gq.FormatError, gq.LimitError, ValueError) as error:
        raise type(error)(f"the motion: {str(error).removeprefix('the model: ')}") from None
    if capture:
        return gq.retarget(capture, gq.load(file, limits=limits))
    if identify(bytes(file)) != "body":
        raise ValueError("AMASS motion needs an SMPL body: upload the two, and retarget from that")
    options.pop("layout", None)
    return gq.load_body(file, motion=motion, limits=limits, **options)


def _parsed(given: Mapping[str, str]) -> dict[str, Any]:
    """The rate is a number, and a layout of the caller's own is a JSON object."""
    options: dict[str, Any] = dict(given)
    for name, text in given.items():
        if name == "fps" or text.startswith("{"):
            try:
                options[name] = msgspec.json.decode(text)
            except (msgspec.DecodeError, RecursionError):
                raise ValueError(f"{name} cannot be read from {text[:40]!r}") from None
    return options


def _load(file: memoryview, options: Mapping[str, Any], limits: gq.Limits) -> gq.Model:
    model = gq.load(file, limits=limits, **options)
    if identify(bytes(file)) == "positions":
        return model  # Its reader has rotated it from `up` to +y already.
    if options.keys() - {"up"}:
        raise ValueError("fps and layout are for joint positions or SMPL parameters")
    return gq.reorient(model, current=options["up"]) if options else model


class _BoundedFile(io.BytesIO):
    def __init__(self, max_bytes: int) -> None:
        super().__init__()
        self._max_bytes = max_bytes

    def write(self, data: Buffer, /) -> int:
        if self.tell() + memoryview(data).nbytes > self._max_bytes:
            raise gq.LimitError(f"the file is larger than the limit of {self._max_bytes:,} bytes")
        return super().write(data)


def download(
    model: gq.Model, key: str, max_bytes: int, *, format: str, clip: str, springs: str
) -> WorkerReply:
    if clip:
        is_index = clip.isdecimal() and all(other.name != clip for other in model.clips)
        model = gq.select_clips(model, int(clip) if is_index else clip)
    suffix, file = choose_format("", format), _BoundedFile(max_bytes)
    with _recorded_warnings() as messages:
        if suffix == "html" and not springs:
            model = ready_to_draw(model, springs=False)
        gq.save(model, file, format=suffix)
    headers = {
        "Content-Disposition": f'attachment; filename="{key[:12]}.{suffix}"',
        "X-Content-Type-Options": "nosniff",
    }
    if messages:
        headers[WARNINGS_HEADER] = _header(messages)
    return WorkerReply(
        _MEDIA_TYPES.get(suffix, "application/octet-stream"), [file.getvalue()], headers
    )


def _header(messages: Sequence[str]) -> str:
    """A JSON list in ASCII, with the longest messages cut until it fits."""
    length = _HEADER_BYTES
    while (
        len(text := json.dumps([m[:length] + "..." * (len(m) > length) for m in messages]))
        > _HEADER_BYTES
    ):
        length = length * 3 // 4
    return text
