"""Keeping the device, the read-back and the writing of a long job busy at the same time."""

import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_POLL_SECONDS = 0.05


def overlapped(
    started: Iterable[Callable[[], T]], write: Callable[[Iterator[T]], R], *, depth: int = 2
) -> R:
    """Give `write`, on a thread of its own, the result of each piece of work, in order.

    Taking an item from `started` sets the device to work, and calling the item reads the result
    back. Both happen on this thread, and each item is called after the next has been taken, so the
    producer needs two buffers. At most `depth` results wait for `write`.

    An error on either side stops the other and is raised here. `write` sees the producer's error
    as an exception from its iterator, so it never takes a job that was cut short for a whole one.
    """
    waiting: queue.Queue[tuple[T] | None] = queue.Queue(depth)
    abandoned = False

    def results() -> Iterator[T]:
        while not abandoned:
            try:
                item = waiting.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if item is None:
                return
            yield item[0]
        raise CancelledError

    def hand_over(item: tuple[T] | None) -> bool:
        while not writing.done():
            try:
                waiting.put(item, timeout=_POLL_SECONDS)
            except queue.Full:
                continue
            return True
        return False

    with ThreadPoolExecutor(1, "gpuquat-writer") as pool:
        try:
            writing = pool.submit(write, results())
            if all(hand_over((read(),)) for read in _one_behind(started)):
                hand_over(None)
            return writing.result()
        finally:
            abandoned = True


def _one_behind(items: Iterable[T]) -> Iterator[T]:
    held: list[T] = []
    for item in items:
        yield from held
        held = [item]
    yield from held
