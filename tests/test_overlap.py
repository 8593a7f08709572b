import itertools
import threading

import pytest

from gpuquat._files import atomic
from gpuquat._overlap import overlapped


def test_the_next_item_starts_before_the_last_is_read_and_while_it_is_written():
    events, third_started = [], threading.Event()

    def started():
        for n in range(4):
            events.append(f"start {n}")
            if n == 2:
                third_started.set()
            yield lambda n=n: events.append(f"read {n}") or n

    def write(results):
        return [result for result in results if third_started.wait(60)]

    assert overlapped(started(), write) == [0, 1, 2, 3]
    assert events[:4] == ["start 0", "start 1", "read 0", "start 2"]
    assert overlapped([], list) == []


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_job_that_is_cut_short_leaves_the_old_file(tmp_path, error):
    (path := tmp_path / "out").write_bytes(b"old")

    def started():
        yield from [lambda: b"new"] * 5
        raise error

    def write(results):
        with atomic(path) as file:
            file.writelines(results)

    with pytest.raises(error):
        overlapped(started(), write)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_writer_that_fails_stops_the_work():
    numbers = itertools.count()

    def write(results):
        next(results)
        raise OSError("the disk is full")

    with pytest.raises(OSError, match="full"):
        overlapped((int for _ in numbers), write)
    assert next(numbers) < 8
