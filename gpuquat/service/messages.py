"""What the server and its worker say to each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

JSON = "application/json"

Kind = Literal[
    "device",
    "operation",
    "upload",
    "restore",
    "retarget",
    "download",
    "animate",
    "blend",
    "pose",
    "render",
]


@dataclass(frozen=True)
class Job:
    kind: Kind
    subject: str = ""  # An operation's name, or a model's id.
    query: Mapping[str, str] = field(default_factory=dict)
    content_type: str = ""
    content_encoding: str = ""
    wants_npz: bool = False
    kept_models: Sequence[str] = ()


class NewModel(NamedTuple):
    """A model to keep. The answer's pieces are the model, pickled."""

    key: str
    summary: bytes  # JSON
    size: int


@dataclass(frozen=True)
class Answer:
    media_type: str = JSON
    pieces: Sequence[bytes | memoryview] = ()
    headers: Mapping[str, str] = field(default_factory=dict)
    # The model that the job came to; only its id, if that is among those kept.
    model: NewModel | str | None = None
    source: str | None = None  # Another model that it used.


class NotLoadedError(Exception):
    """The worker lacks a model. It is given it, and then the job again."""

    def __init__(self, key: str) -> None:
        super().__init__(key)
        self.key = key
