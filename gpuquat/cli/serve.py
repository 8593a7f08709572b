"""`gpuquat serve`"""

import importlib.util
from typing import Annotated

import typer

from gpuquat._errors import Error, needs_extra
from gpuquat.service.settings import MIB, Settings

_DEFAULTS = Settings()
_NEEDED = "fastapi_offline", "prometheus_client", "python_multipart", "uvicorn", "zlib_ng"


def _limit(text: str) -> object:
    return typer.Option(min=1, help=text, rich_help_panel="Limits")


def serve(
    host: Annotated[
        str, typer.Option(help="Any but loopback needs GPUQUAT_TOKEN to be set.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    allow_origin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SITE",
            help="Let this site's pages call it, as in https://example.org. May be repeated.",
            show_default=False,
        ),
    ] = None,
    max_body: Annotated[int, _limit("MiB in a request.")] = _DEFAULTS.body_bytes // MIB,
    max_unpacked: Annotated[
        int, _limit("MiB that a request may unpack to.")
    ] = _DEFAULTS.unpacked_bytes // MIB,
    max_result: Annotated[int, _limit("MiB in a result.")] = _DEFAULTS.result_bytes // MIB,
    max_queue: Annotated[int, _limit("Requests waiting or running.")] = _DEFAULTS.queue_length,
    max_models: Annotated[int, _limit("Models kept.")] = _DEFAULTS.cached_models,
    cache: Annotated[int, _limit("MiB of models kept.")] = _DEFAULTS.cache_bytes // MIB,
    time_limit: Annotated[
        float,
        typer.Option(min=0.01, help="Seconds of work for a request.", rich_help_panel="Limits"),
    ] = _DEFAULTS.seconds,
) -> None:
    """Lend this machine's device to others, over HTTP."""
    if not all(map(importlib.util.find_spec, _NEEDED)):
        raise Error(needs_extra("gpuquat serve", "service"))
    from gpuquat.service.server import run

    run(
        host,
        port,
        Settings(
            max_body * MIB,
            max_unpacked * MIB,
            max_result * MIB,
            max_queue,
            max_models,
            cache * MIB,
            time_limit,
        ),
        allow_origin or (),
    )
