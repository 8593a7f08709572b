"""The work behind each route. It all runs in the worker process, parsing included."""

import dataclasses
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

import msgspec
import numpy as np
from PIL import Image

import gpuquat as gq
from gpuquat._arrays import result_limit
from gpuquat._errors import explain
from gpuquat.rig import Method, channels_of, rig_of
from gpuquat.rig.summary import summary
from gpuquat.service import npz
from gpuquat.service.operations import OPERATIONS, check_finite
from gpuquat.service.settings import (
    JSON_BODY_BYTES,
    JSON_RESULT_NUMBERS,
    LARGEST_PICTURE,
    RefusalError,
    Settings,
)

T = TypeVar("T")
Side = Annotated[int, msgspec.Meta(ge=1, le=LARGEST_PICTURE)]


class Animate(msgspec.Struct, forbid_unknown_fields=True):
    """`clip` is by default the first, and null is the rest pose."""

    clip: str | int | msgspec.UnsetType | None = msgspec.UNSET
    times: float | list[float] = 0.0
    method: Method = "lbs"
    normals: bool = False
    loop: bool = False


class Render(msgspec.Struct, forbid_unknown_fields=True):
    """`clip` is by default the first, and null is the rest pose. Angles are in degrees."""

    clip: str | int | msgspec.UnsetType | None = msgspec.UNSET
    time: float = 0.0
    method: Method = "lbs"
    size: tuple[Side, Side] = (512, 512)
    azimuth: float = 30.0
    elevation: float = 12.0
    skeleton: bool = False


@dataclass(frozen=True)
class Job:
    kind: Literal["describe", "operation", "upload", "animate", "render"]
    subject: str = ""  # An operation's name, or a model's id.
    wants_npz: bool = False
    kept_models: Sequence[str] = ()


@dataclass(frozen=True)
class Answer:
    media_type: str
    pieces: Sequence[bytes | memoryview] = ()
    facts: dict[str, Any] = field(default_factory=dict)


class Jobs:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._animators: dict[str, gq.Animator] = {}
        self._renderer: tuple[object, gq.Renderer] | None = None
        self._device = gq.default_device()

    def run(self, job: Job, body: memoryview, model_file: memoryview) -> Answer:
        """`model_file` is not empty when the job's model has to be read again, after a restart."""
        self._animators = {key: a for key, a in self._animators.items() if key in job.kept_models}
        if npz.is_npz(body):
            job = dataclasses.replace(job, wants_npz=True)
        numbers = self._settings.result_bytes // 4
        result_limit.set(numbers if job.wants_npz else min(numbers, JSON_RESULT_NUMBERS))
        try:
            if len(model_file):
                self._upload(job, model_file)
            answer: Answer = getattr(self, f"_{job.kind}")(job, body)
        except (gq.LimitError, MemoryError) as error:
            as_npz = (
                f"; more can be had as {npz.MEDIA_TYPE}"
                if f"{JSON_RESULT_NUMBERS:,}" in str(error)
                else ""
            )
            raise RefusalError(413, explain(error) + as_npz) from None
        except gq.FormatError as error:
            raise RefusalError(400, explain(error)) from None
        except (ValueError, TypeError, OverflowError) as error:
            raise RefusalError(422, explain(error)) from None
        except gq.DeviceError as error:
            raise RefusalError(503, explain(error)) from None
        return answer

    def _describe(self, job: Job, body: memoryview) -> Answer:
        facts: dict[str, Any] = {
            "name": "NumPy reference",
            "version": None,
            "stage": None,
            "is_software": True,
        }
        return Answer(
            "",
            facts={name: getattr(self._device, name) for name in facts} if self._device else facts,
        )

    def _operation(self, job: Job, body: memoryview) -> Answer:
        result = OPERATIONS[job.subject](self._arguments(body))
        if job.wants_npz and isinstance(result, tuple):
            return _encode(job, {f"result_{n}": array for n, array in enumerate(result)})
        return _encode(job, {"result": result})

    def _upload(self, job: Job, body: memoryview) -> Answer:
        unpacked = self._settings.unpacked_bytes
        model = gq.load(bytes(body), limits=gq.Limits(memory_bytes=unpacked, pixels=unpacked // 4))
        self._animators[job.subject] = gq.Animator(model)
        return Answer("", facts={"summary": summary(model), "size": len(body) + _size(model)})

    def _animate(self, job: Job, body: memoryview) -> Answer:
        animator, asked = self._animators[job.subject], self._parse(body, Animate)
        check_finite(np.asarray(asked.times), "times", "is not finite")
        clip = _clip(animator.model, asked.clip)
        frames = animator.evaluate(
            clip, asked.times, method=asked.method, normals=asked.normals, loop=asked.loop
        )
        arrays = {
            name: np.asarray(array) for name, array in vars(frames).items() if array is not None
        }
        for name, array in arrays.items():
            check_finite(array, name, "overflows float32")
        return _encode(job, arrays | {"faces": animator.model.faces})

    def _render(self, job: Job, body: memoryview) -> Answer:
        model, asked = self._animators[job.subject].model, self._parse(body, Render)
        size = asked.size
        result_limit.set(None)  # Framing a clip has bounds of its own.
        if self._renderer is None or self._renderer[0] != (job.subject, size):
            self._renderer = (job.subject, size), gq.Renderer(model, size=size)
        renderer, clip = self._renderer[1], _clip(model, asked.clip)
        camera = gq.Camera.framing(
            renderer.outline(clip),
            aspect=size[0] / size[1],
            azimuth=asked.azimuth,
            elevation=asked.elevation,
        )
        style = gq.Style(method=asked.method, skeleton=asked.skeleton)
        png = io.BytesIO()
        Image.fromarray(renderer.render(clip, asked.time, camera=camera, style=style).color).save(
            png, "PNG"
        )
        return Answer("image/png", [png.getvalue()])

    def _arguments(self, body: memoryview) -> dict[str, Any]:
        if npz.is_npz(body):
            return npz.read(body, self._settings.unpacked_bytes)
        if len(body) > JSON_BODY_BYTES:
            raise gq.LimitError(f"JSON can be {JSON_BODY_BYTES:,} bytes: send more as an .npz")
        try:
            return msgspec.json.decode(body, type=dict[str, Any]) if len(body) else {}
        except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
            raise gq.FormatError(f"the body must be a JSON object or an .npz: {error}") from None

    def _parse(self, body: memoryview, kind: type[T]) -> T:
        given = self._arguments(body)
        if npz.is_npz(body):
            if any(array.size > JSON_RESULT_NUMBERS for array in given.values()):
                raise gq.LimitError(f"an argument here can hold {JSON_RESULT_NUMBERS} numbers")
            given = {name: array.tolist() for name, array in given.items()}
        try:
            return msgspec.convert(given, kind)
        except msgspec.ValidationError as error:
            raise ValueError(str(error)) from None


def _clip(model: gq.Model, asked: str | int | msgspec.UnsetType | None) -> str | int | None:
    if asked is msgspec.UNSET:
        return 0 if model.clips else None
    return asked


def _encode(job: Job, arrays: Mapping[str, Any]) -> Answer:
    if job.wants_npz:
        return Answer(npz.MEDIA_TYPE, npz.write(arrays))
    return Answer(
        "application/json", [msgspec.json.encode(arrays, enc_hook=lambda array: array.tolist())]
    )


def _size(model: gq.Model) -> int:
    """About what a model takes, on the host and again on the device."""
    parts: list[object] = [
        rig_of(model).surface,
        *(p for mesh in rig_of(model).meshes for p in mesh.primitives),
    ]
    parts += [channel for clip in model.clips for channel in channels_of(clip)]
    arrays = sum(
        v.nbytes for part in parts for v in vars(part).values() if isinstance(v, np.ndarray)
    )
    return 2 * (arrays + 48 * len(model.joint_names) * len(model.clips))
