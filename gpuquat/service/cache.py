"""The server's cache of models, from which a restarted worker gets them again."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import NamedTuple

from gpuquat.service.settings import RefusalError, Settings


class CachedModel(NamedTuple):
    # Pickled by the worker, never by a client. No file format holds all of a retargeted model.
    pickled: bytes | memoryview
    summary: bytes  # JSON
    size: int


def find(models: Mapping[str, CachedModel], key: str) -> CachedModel:
    if key not in models:
        raise RefusalError(
            404, f"no model has the id {key[:64]!r}: it may have been evicted, so upload it again"
        )
    return models[key]


class ModelCache:
    """A least-recently-used cache, bounded in count and in bytes."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._models: OrderedDict[str, CachedModel] = OrderedDict()

    def snapshot(self) -> dict[str, CachedModel]:
        """The models there are now, the least recently used first."""
        return dict(self._models)

    @property
    def size(self) -> int:
        return sum(stored.size for stored in self._models.values())

    def get(self, key: str) -> CachedModel:
        self.touch(key)
        return find(self._models, key)

    def touch(self, key: str) -> None:
        if key in self._models:
            self._models.move_to_end(key)

    def add(self, key: str, stored: CachedModel) -> None:
        if stored.size > (capacity := self._settings.cache_bytes):
            raise RefusalError(
                413, f"the model takes {stored.size:,} bytes; the cache holds {capacity:,}"
            )
        self._models[key] = stored
        self.touch(key)
        while len(self._models) > self._settings.cached_models or self.size > capacity:
            self._models.popitem(last=False)

    def remove(self, key: str) -> None:
        self.get(key)
        del self._models[key]
