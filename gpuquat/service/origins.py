"""Which web pages may call the service. A browser names the page's site in `Origin`."""

import ipaddress
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import urlsplit

ANY = "*"
# What a browser sends for a page that was opened from a file.
_OPAQUE = "null"
_DEFAULT_PORTS = {"http": 80, "https": 443}
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


class _Site(NamedTuple):
    scheme: str
    host: str
    port: int | None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        port = "" if self.port == _DEFAULT_PORTS.get(self.scheme) else f":{self.port}"
        return f"{self.scheme}://{host}{port}"


def _parse(origin: str) -> _Site | None:
    try:
        parts = urlsplit(origin)
        port = _DEFAULT_PORTS.get(parts.scheme) if parts.port is None else parts.port
    except ValueError:
        return None
    rest = parts.path.strip("/"), parts.query, parts.fragment, "@" in parts.netloc
    if not parts.scheme or not parts.hostname or ANY in parts.hostname or any(rest):
        return None
    return _Site(parts.scheme, parts.hostname, port)


def normalize_origins(origins: Iterable[str]) -> tuple[str, ...]:
    """As a browser writes them: in lower case, with no default port and no trailing slash."""
    written = []
    for origin in origins:
        if not (site := origin if origin in (ANY, _OPAQUE) else _parse(origin)):
            raise ValueError(
                f"--allow-origin takes a site such as https://example.org:8888, got {origin!r}"
            )
        written.append(str(site))
    return tuple(written)


def is_same_origin(origin: str, host: str, port: int, has_token: bool) -> bool:
    """Whether `origin` is this server, for a request that was addressed to `host`.

    Anyone can point a name of theirs at 127.0.0.1, so a page that merely shares the request's
    `Host` proves nothing, unless that is loopback (a tunnel from another port) or it has the token.
    """
    if not (site := _parse(origin)):
        return False
    if site == _parse(f"{site.scheme}://{host}"):
        return has_token or is_loopback(site.host)
    return site.host in _THIS_MACHINE and (site.scheme, site.port) == ("http", port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
