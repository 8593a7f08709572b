"""Uploaded models. The server keeps their files, so that a new worker can be given them again."""

from collections import OrderedDict
from typing import Any, NamedTuple

from gpuquat.service.settings import RefusalError, Settings


class Stored(NamedTuple):
    file: bytes
    summary: dict[str, Any]
    size: int


class ModelCache:
    """Past its bounds, the least recently used go."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._models: OrderedDict[str, Stored] = OrderedDict()

    @property
    def ids(self) -> list[str]:
        return list(self._models)

    @property
    def size(self) -> int:
        return sum(stored.size for stored in self._models.values())

    def get(self, key: str) -> Stored:
        if key not in self._models:
            raise RefusalError(
                404, "no model has this id: it may have been evicted, so upload it again"
            )
        self._models.move_to_end(key)
        return self._models[key]

    def add(self, key: str, stored: Stored) -> None:
        if stored.size > (room := self._settings.cache_bytes):
            raise RefusalError(
                413, f"the model takes {stored.size:,} bytes; the cache holds {room:,}"
            )
        self._models[key] = stored
        while len(self._models) > self._settings.cached_models or self.size > room:
            self._models.popitem(last=False)

    def remove(self, key: str) -> None:
        self.get(key)
        del self._models[key]
