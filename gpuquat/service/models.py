"""The models that the server keeps, so that a new worker can be given them again."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import NamedTuple

from gpuquat.service.settings import RefusalError, Settings


class Stored(NamedTuple):
    # By our own worker, never by a client. No file format holds all of a retargeted model.
    pickled: bytes | memoryview
    summary: bytes  # JSON
    size: int


def find(models: Mapping[str, Stored], key: str) -> Stored:
    if key not in models:
        raise RefusalError(
            404, f"no model has the id {key[:64]!r}: it may have been evicted, so upload it again"
        )
    return models[key]


class ModelCache:
    """Past its bounds, the least recently used go."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._models: OrderedDict[str, Stored] = OrderedDict()

    def snapshot(self) -> dict[str, Stored]:
        """The models there are now, the least recently used first."""
        return dict(self._models)

    @property
    def size(self) -> int:
        return sum(stored.size for stored in self._models.values())

    def get(self, key: str) -> Stored:
        self.touch(key)
        return find(self._models, key)

    def touch(self, key: str) -> None:
        if key in self._models:
            self._models.move_to_end(key)

    def add(self, key: str, stored: Stored) -> None:
        if stored.size > (room := self._settings.cache_bytes):
            raise RefusalError(
                413, f"the model takes {stored.size:,} bytes; the cache holds {room:,}"
            )
        self._models[key] = stored
        self.touch(key)
        while len(self._models) > self._settings.cached_models or self.size > room:
            self._models.popitem(last=False)

    def remove(self, key: str) -> None:
        self.get(key)
        del self._models[key]
