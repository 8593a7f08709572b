"""The messages between the server and its worker process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

JSON = "application/json"

JobKind = Literal[
    "device",
    "operation",
    "upload",
    "restore",
    "retarget",
    "smooth_clips",
    "plant_feet",
    "bake_springs",
    "download",
    "animate",
    "blend",
    "pose",
    "fit_positions",
    "render",
]


@dataclass(frozen=True)
class WorkerJob:
    kind: JobKind
    subject: str = ""  # An operation's name, or a model's id.
    query: Mapping[str, str] = field(default_factory=dict)
    content_type: str = ""
    content_encoding: str = ""
    wants_npz: bool = False
    cached_ids: Sequence[str] = ()


class NewModel(NamedTuple):
    """A model to cache. The reply's pieces are the pickled model."""

    key: str
    summary: bytes  # JSON
    size: int


@dataclass(frozen=True)
class WorkerReply:
    media_type: str = JSON
    pieces: Sequence[bytes | memoryview] = ()
    headers: Mapping[str, str] = field(default_factory=dict)
    # The model that the job made; only its id, if it is already cached.
    model: NewModel | str | None = None
    source: str | None = None  # Another model that it used.


class NotLoadedError(Exception):
    """The worker lacks a model. The server sends it, and then repeats the job."""

    def __init__(self, key: str) -> None:
        super().__init__(key)
        self.key = key
