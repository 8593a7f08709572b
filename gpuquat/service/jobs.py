"""The work behind each route. It all runs in the worker process, parsing included."""

import dataclasses
import hashlib
import pickle
from collections.abc import Callable
from typing import TypeVar

import msgspec
from PIL import Image

import gpuquat as gq
from gpuquat._arrays import result_limit
from gpuquat._errors import explain
from gpuquat.editing.springs import ready_to_draw
from gpuquat.formats.images import png_bytes
from gpuquat.render import Shot
from gpuquat.rig import rig_of
from gpuquat.service import arguments, files, npz, posing, schemas
from gpuquat.service.decoding import FILE, MOTION, MOTION_OPTIONS, decode_body
from gpuquat.service.messages import JSON, NotLoadedError, WorkerJob, WorkerReply
from gpuquat.service.operations import OPERATIONS
from gpuquat.service.settings import JSON_RESULT_NUMBERS, RefusalError, Settings

T = TypeVar("T")
_NO_DEVICE = {"name": "NumPy reference", "version": None, "stage": None, "is_software": True}
_ENCODINGS = "", "identity", "gzip", "x-gzip"


class JobRunner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._animators: dict[str, gq.Animator] = {}
        self._renderer: tuple[object, gq.Renderer] | None = None
        self._gl_device = gq.default_device()

    def run(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        self._animators = {key: a for key, a in self._animators.items() if key in job.cached_ids}
        result_limit.set(None)  # Loading, retargeting and framing a clip have bounds of their own.
        try:
            answer: WorkerReply = getattr(self, f"_{job.kind}")(job, body)
        except (gq.LimitError, MemoryError) as error:
            as_npz = (
                f"; a larger result can be requested as {npz.MEDIA_TYPE}"
                if f"{JSON_RESULT_NUMBERS:,}" in str(error)
                else ""
            )
            raise RefusalError(413, explain(error) + as_npz) from None
        except gq.FormatError as error:
            if (encoding := job.content_encoding.lower()) not in _ENCODINGS:
                reason = f"the body may be plain or gzip, and is sent as {encoding[:40]!r}"
                raise RefusalError(415, reason) from None
            raise RefusalError(400, explain(error)) from None
        except gq.DeviceError as error:
            raise RefusalError(503, explain(error)) from None
        except (gq.Error, ValueError, TypeError, OverflowError) as error:
            raise RefusalError(422, explain(error)) from None
        return answer

    def _device(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        facts = {name: getattr(self._gl_device, name, none) for name, none in _NO_DEVICE.items()}
        return WorkerReply(JSON, [msgspec.json.encode(facts)])

    def _operation(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        body, as_npz = self._for_arrays(job, body)
        given = arguments.read(body, self._settings.unpacked_bytes)
        return arguments.answer({"result": OPERATIONS[job.subject](given)}, as_npz)

    def _upload(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        unpacked = self._settings.unpacked_bytes
        sent = decode_body(job, body, unpacked)
        limits = gq.Limits(memory_bytes=unpacked, pixels=unpacked // 4)
        fields = {n: bytes(sent[n]).decode(errors="replace") for n in MOTION_OPTIONS if n in sent}
        options = {name: text for name, text in {**job.query, **fields}.items() if text}
        key = _digest(sent[FILE])
        if (motion := sent.get(MOTION)) is not None:
            key = _digest(f"{key} with {_digest(motion)}".encode())
        if options:
            key = _digest(msgspec.json.encode([key, options], order="sorted"))
        return self._new_model(
            job, key, lambda: files.read_upload(sent[FILE], motion, options, limits)
        )

    def _restore(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        """The body is what `files.new_model` pickled. No route leads here."""
        self._animators[job.subject] = gq.Animator(pickle.loads(body))
        return WorkerReply()

    def _retarget(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        request = self._parse(self._decoded(job, body), schemas.RetargetRequest)
        options = msgspec.structs.asdict(request)
        source, target = (self._animator(key).model for key in (options.pop("source"), job.subject))
        key = _digest(msgspec.json.encode([job.subject, request], order="sorted"))
        answer = self._new_model(job, key, lambda: gq.retarget(source, target, **options))
        return dataclasses.replace(answer, source=request.source)

    def _edit(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        """These routes are named after the library's functions."""
        model, edit = self._animator(job.subject).model, getattr(gq, job.kind)
        request = self._parse(self._decoded(job, body), schemas.BODIES[job.kind])
        key = _digest(msgspec.json.encode([job.subject, job.kind, request]))
        return self._new_model(job, key, lambda: edit(model, **msgspec.structs.asdict(request)))

    _smooth_clips = _plant_feet = _bake_springs = _edit

    def _download(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        model = self._animator(job.subject).model
        return files.download(model, job.subject, self._settings.result_bytes, **job.query)

    def _pose(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        """These routes are named after the functions in `posing`."""
        animator = self._animator(job.subject)
        body, as_npz = self._for_arrays(job, body)
        request = self._parse(body, schemas.BODIES[job.kind])
        return arguments.answer(getattr(posing, job.kind)(animator, request), as_npz)

    _animate = _blend = _fit_positions = _pose

    def _render(self, job: WorkerJob, body: memoryview) -> WorkerReply:
        model = self._animator(job.subject).model
        request = self._parse(self._decoded(job, body), schemas.RenderRequest)
        size, clip = request.size, posing.chosen_clip(model, request.clip)
        # Springs are baked for the one clip, so a model that has them is uploaded for each.
        key = job.subject, size, bool(rig_of(model).dynamics) and (clip, request.springs)
        if self._renderer is None or self._renderer[0] != key:
            drawn = ready_to_draw(model, request.springs, [] if clip is None else clip)
            self._renderer = key, gq.Renderer(drawn, size=size)
        renderer = self._renderer[1]
        shot = Shot(
            renderer.animator,
            clip,
            up=request.up,
            follow=False,
            azimuth=request.azimuth,
            elevation=request.elevation,
        )
        camera = shot.fitted(size[0] / size[1])
        style = gq.Style(method=request.method, skeleton=request.skeleton)
        picture = renderer.render(clip, request.time, camera=camera, style=style)
        return WorkerReply("image/png", [png_bytes(Image.fromarray(picture.color))])

    def _animator(self, key: str) -> gq.Animator:
        if key not in self._animators:
            raise NotLoadedError(key)
        return self._animators[key]

    def _new_model(self, job: WorkerJob, key: str, make: Callable[[], gq.Model]) -> WorkerReply:
        if key in job.cached_ids:
            return WorkerReply(model=key)
        model, answer = files.new_model(key, make)
        self._animators[key] = gq.Animator(model)
        return answer

    def _decoded(self, job: WorkerJob, body: memoryview) -> memoryview:
        return decode_body(job, body, self._settings.unpacked_bytes)[FILE]

    def _for_arrays(self, job: WorkerJob, body: memoryview) -> tuple[memoryview, bool]:
        """The plain body, and whether to answer with an `.npz`. That sets the result's limit."""
        body = self._decoded(job, body)
        as_npz = job.wants_npz or npz.is_npz(body)
        numbers = self._settings.result_bytes // 4
        result_limit.set(numbers if as_npz else min(numbers, JSON_RESULT_NUMBERS))
        return body, as_npz

    def _parse(self, body: memoryview, kind: type[T]) -> T:
        return arguments.parse(body, kind, self._settings.unpacked_bytes)


def _digest(data: bytes | memoryview) -> str:
    return hashlib.sha256(data).hexdigest()
