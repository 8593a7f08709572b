"""Resolving a file's references, to embedded data and to files in its own folder."""

import base64
import os
import re
import unicodedata
from pathlib import Path
from urllib.parse import unquote, unquote_to_bytes

from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.limits import Budget

# A scheme (one letter is a Windows drive), or a host.
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:|[/\\]{2}", re.IGNORECASE)
_LOCAL_FILE = re.compile(r"^file://(localhost)?(?=/)", re.IGNORECASE)


class Files:
    def __init__(self, folder: Path | None, budget: Budget, allow_outside: bool) -> None:
        self._folder = folder and Path(os.path.realpath(folder))
        self._budget = budget
        self._allow_outside = allow_outside
        self.located: set[Path] = set()
        self.seen: dict[str, bytes | str] = {}  # Each file's bytes, or why there are none.

    def read(self, uri: str, where: str) -> bytes:
        if uri[:5].lower() == "data:":
            return _embedded(uri, where)
        if uri not in self.seen:
            path = self.locate(uri, where)
            try:
                self._budget.spend("file_bytes", path.stat().st_size, where)
                self.seen[uri] = path.read_bytes()
            except OSError as error:
                self.seen[uri] = (
                    f"{where} is in {uri[:200]!r}, which cannot be read: {error.strerror}"
                )
        if isinstance(found := self.seen[uri], str):
            raise FormatError(found)
        return found

    def gather(self, uri: str, where: str) -> None:
        """Read a file that only saving needs into `seen`. An error is reported when it is used."""
        try:
            if uri[:5].lower() != "data:":
                self.read(uri, where)
        except (FormatError, LimitError) as error:
            self.seen[uri] = str(error)

    def locate(self, uri: str, where: str) -> Path:
        """The real path of a file that is there and may be read. `uri` starts at the folder."""
        shown = f"{where} is in {uri[:200]!r}"
        local = _LOCAL_FILE.sub("", uri)
        if _REMOTE.match(local) or _REMOTE.match(unquote(local)):
            raise FormatError(
                f"{shown}, and gpuquat never uses the network: download it beside the model"
            )
        if self._folder is None:
            raise FormatError(
                f"{shown}, but a model given as bytes or as an open file must be self-contained: "
                "give its path, or use a .glb or .usdz"
            )
        try:
            for spelling in _spellings(local):
                path = Path(os.path.realpath(self._folder / spelling))
                outside = not path.is_relative_to(self._folder) or (
                    os.name != "nt" and re.match("[A-Za-z]:/", spelling)
                )
                if outside and not self._allow_outside:
                    raise FormatError(
                        f"{shown}, outside the model's folder; if you trust the file, pass "
                        "allow_outside=True or --allow-outside"
                    )
                if path.is_file():
                    self.located.add(path)
                    return path
        except (OSError, ValueError) as error:
            raise FormatError(
                f"{shown}, which cannot be read: {getattr(error, 'strerror', error)}"
            ) from None
        raise FormatError(f"{shown}, which is missing: copy that file beside the model")


def _spellings(uri: str) -> list[str]:
    """Exporters escape names or do not, and macOS stores accents apart from their letters."""
    names = [name.replace("\\", "/") for name in (unquote(uri), uri)]
    forms = [unicodedata.normalize(form, name) for name in names for form in ("NFC", "NFD")]
    return list(dict.fromkeys(names + forms))


def _embedded(uri: str, where: str) -> bytes:
    header, _, payload = uri.partition(",")
    data = unquote_to_bytes(payload)
    if not header.lower().endswith(";base64"):
        return data
    try:
        digits = b"".join(data.split()).rstrip(b"=")
        return base64.b64decode(digits + b"=" * (-len(digits) % 4), altchars=b"-_", validate=True)
    except ValueError:
        raise FormatError(f"{where} has damaged base64 data") from None
