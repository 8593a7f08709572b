"""Resolving a file's references, to embedded data and to files in its own folder."""

import base64
import contextlib
import functools
import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from urllib.parse import quote, unquote, unquote_to_bytes

from gpuquat._errors import FormatError, LimitError
from gpuquat.formats.limits import Budget

# A scheme (one letter is a Windows drive), or a host.
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:|[/\\]{2}", re.IGNORECASE)
_LOCAL_FILE = re.compile(r"^file://(localhost)?(?=/)", re.IGNORECASE)
_TEXTURE_FOLDERS = ("textures", "texture", "tex", "maps", "images", "sourceimages", "materials")
_IMAGE_SUFFIXES = ("png", "jpg", "jpeg", "tga", "tif", "tiff", "dds", "bmp", "webp", "avif")


class Files:
    """What the model at `path` refers to. One with no path can refer only to embedded data."""

    def __init__(self, path: Path | None, budget: Budget, allow_outside: bool) -> None:
        self._folder = path and Path(os.path.realpath(path.parent))
        self._own_folder = _folded(f"{path.stem}.fbm") if path else ""  # FBX unpacks media there.
        self._listings: dict[Path, dict[str, str]] = {}
        self._budget = budget
        self._allow_outside = allow_outside
        self.located: set[Path] = set()
        self.seen: dict[str, bytes | str] = {}  # Each file's bytes, or why there are none.

    def read(self, uri: str, where: str) -> bytes:
        return self._read(uri, where, lambda: self.locate(uri, where))

    def read_texture(self, uri: str, where: str, *other_uris: str) -> bytes:
        """The paths are often those of the author's machine, so `search` is the last resort."""

        def locate() -> Path:
            errors = []
            for candidate in uri, *other_uris:
                try:
                    return self.locate(candidate, where)
                except FormatError as error:
                    errors.append(error)
            if found := self.search(uri):
                return self.locate(found, where)
            raise self.with_search_hint(errors[0])

        return self._read(uri, where, locate)

    def search(self, uri: str) -> str | None:
        """The URI of an image with that file's name, or else its stem, where textures are left."""
        name = PureWindowsPath(unquote(uri))
        return self._textures.get(_folded(name.name)) or self._textures.get(
            _folded(name.stem) + "/"
        )

    def with_search_hint(self, error: FormatError) -> FormatError:
        if self._allow_outside or "which is missing" not in str(error):
            return error
        return FormatError(
            f"{error}, or pass allow_outside=True or --allow-outside to look in ../textures"
        )

    @functools.cached_property
    def _textures(self) -> dict[str, str]:
        """By folded name, and by folded stem and a slash. The nearest folder's comes first."""
        if (home := self._folder) is None:
            return {}
        folders = [home]
        for top in [home, home.parent] if self._allow_outside else [home]:
            names = sorted(self._listing(top).items(), key=lambda n: n[0] != self._own_folder)
            folders += [
                top / real for name, real in names if name in (self._own_folder, *_TEXTURE_FOLDERS)
            ]
        found: dict[str, str] = {}
        for folder in folders:
            for name, real in self._listing(folder).items():
                stem, _, suffix = name.rpartition(".")
                if suffix in _IMAGE_SUFFIXES:
                    uri = quote(os.path.relpath(folder / real, home), errors="surrogateescape")
                    found.setdefault(name, uri)
                    found.setdefault(f"{stem}/", uri)
        return found

    def _listing(self, folder: Path) -> dict[str, str]:
        """The names in a folder, by their folded forms. It is empty if that may not be read."""
        if folder not in self._listings:
            names: list[str] = []
            with contextlib.suppress(OSError, ValueError):
                if self._allow_outside or folder.resolve().is_relative_to(self._folder or ""):
                    names = sorted(os.listdir(folder))
            self._listings[folder] = {_folded(name): name for name in names}
        return self._listings[folder]

    def _in_any_case(self, folder: Path, spelling: str) -> Path:
        """Windows and macOS ignore a name's case, so files that were made there do too."""
        if (folder / spelling).exists():
            return folder / spelling
        for part in Path(spelling).parts:
            folder /= self._listing(folder).get(_folded(part), part)
        return folder

    def _read(self, uri: str, where: str, locate: Callable[[], Path]) -> bytes:
        if uri[:5].lower() == "data:":
            return _embedded(uri, where)
        if uri not in self.seen:
            path = locate()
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

    def gather(self, uri: str, where: str, is_texture: bool) -> None:
        """Read a file that only saving needs into `seen`. An error is reported when it is used."""
        try:
            if uri[:5].lower() != "data:":
                (self.read_texture if is_texture else self.read)(uri, where)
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
                path = Path(os.path.realpath(self._in_any_case(self._folder, spelling)))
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


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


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
