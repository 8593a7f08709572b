"""Listening, and stopping."""

import contextlib
import os
import signal
import socket
from collections.abc import Iterable

import uvicorn

from gpuquat.service.dispatch import Service
from gpuquat.service.origins import is_loopback, normalize_origins
from gpuquat.service.routes import make_app
from gpuquat.service.settings import Settings


def run(host: str, port: int, settings: Settings, origins: Iterable[str] = ()) -> None:
    allowed = normalize_origins(origins)
    token = os.environ.get("GPUQUAT_TOKEN", "").strip()
    if not token and not is_loopback(host):
        raise ValueError(
            f"other machines can reach {host or 'every address'}: set GPUQUAT_TOKEN to the "
            "bearer token that they must send"
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family, backlog=1024) as listener:
        # asyncio sets this only on sockets of its own making; without it, small answers wait 40 ms.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        service = Service(settings)
        with contextlib.closing(service.worker):
            address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
            app = make_app(service, token, allowed)
            server = uvicorn.Server(uvicorn.Config(app, log_level="warning"))
            # uvicorn finishes the requests in hand, and then raises the signal again.
            signal.signal(signal.SIGTERM, lambda *_: setattr(server, "should_exit", True))
            print(f"Serving on {address} (the routes are described at {address}/docs)", flush=True)
            server.run([listener])
