"""Work that is done once for each model, since a model never changes."""

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

from gpuquat.rig import Model

T = TypeVar("T")


def cached_per_model(compute: Callable[[Model], T]) -> Callable[[Model], T]:
    results: weakref.WeakKeyDictionary[Model, T] = weakref.WeakKeyDictionary()

    @functools.wraps(compute)
    def cached(model: Model) -> T:
        if model not in results:
            results[model] = compute(model)
        return results[model]

    return cached
