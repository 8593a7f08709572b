"""A real `gpuquat serve` on loopback, for the load benchmark and the tests."""

import contextlib
import io
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import httpx
import numpy as np
import psutil


@dataclass
class Server:
    process: "subprocess.Popen[str]"
    url: str
    client: httpx.Client

    @property
    def worker(self) -> Any:
        children = psutil.Process(self.process.pid).children()
        return next(child for child in children if "spawn_main" in " ".join(child.cmdline()))


@contextlib.contextmanager
def serving(*options: str, **environment: str) -> Iterator[Server]:
    command = [sys.executable, "-m", "gpuquat", "serve", "--port", "0", *options]
    # Naming a device rules out the NumPy fallback.
    environment = {"GPUQUAT_DEVICE": "0", **os.environ, **environment}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            url = process.stdout.readline().split()[2]
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield Server(process, url, client)
        finally:
            process.terminate()


def packed(**arrays: Any) -> bytes:
    np.savez(body := io.BytesIO(), **arrays)
    return body.getvalue()


def unpacked(content: bytes) -> Any:
    return np.load(io.BytesIO(content))
