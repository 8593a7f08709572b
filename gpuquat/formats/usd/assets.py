"""Finding what an asset path names: a member of the package it is in, or a file within reach."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import NamedTuple

from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.builder import SceneBuilder

# A path with a scheme, a drive or a root does not start at the layer that holds it.
_ABSOLUTE = re.compile(r"[a-z][a-z0-9+.-]*:|/", re.IGNORECASE)
_LAYERS = (".usd", ".usda", ".usdc")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


class UsdAsset(NamedTuple):
    key: str  # the same however the path was spelt
    path: str  # from the model's folder, or from the top of its package
    read: Callable[[], bytes]
    package: "UsdzPackage | None" = None


class UsdzPackage(NamedTuple):
    asset: UsdAsset
    archive: zipfile.ZipFile


class Assets:
    def __init__(self, builder: SceneBuilder) -> None:
        self._builder = builder
        self._packages: dict[str, UsdzPackage] = {}
        source = builder.source
        key = str(source.path.resolve()) if source.path else ""
        self.top = UsdAsset(key, source.path.name if source.path else "", lambda: source.data)

    def find(self, path: str, origin: UsdAsset, where: str) -> UsdAsset:
        """`origin` is the layer that holds the path. A path may be "package.usdz[member]"."""
        path = path.replace("\\", "/")
        if inside := re.fullmatch(r"(.+?\.usdz)\[(.+)\]", path, re.IGNORECASE):
            package = self._package(self.find(inside[1], origin, where))
            return self.find(inside[2], UsdAsset("", "", bytes, package), where)
        choices = [path]
        if not _ABSOLUTE.match(path):
            beside = posixpath.normpath(posixpath.join(posixpath.dirname(origin.path), path))
            choices = [beside] if path.startswith(("./", "../")) else [beside, path]
        if origin.package:
            for choice in choices:
                if member := self._member(origin.package, choice):
                    return member
            return self.find(path, origin.package.asset, where)
        try:
            return self._file(choices[0], where)
        except FormatError as error:
            try:
                return self._file(choices[-1], where)
            except FormatError:
                raise error from None

    def find_texture(self, path: str, origin: UsdAsset) -> UsdAsset:
        """As `find`, and then by its name alone, in the package or where textures are left."""
        try:
            return self.find(path, origin, "a texture")
        except FormatError as error:
            name = PureWindowsPath(path).name.casefold()
            for member in origin.package.archive.namelist() if origin.package else []:
                if origin.package and posixpath.basename(member).casefold() == name:
                    return self._member(origin.package, member) or origin
            if found := self._builder.source.files.search(path):
                return self._file(found, "a texture")
            raise self._builder.source.files.with_search_hint(error) from None

    def layer_of(self, asset: UsdAsset) -> tuple[UsdAsset, bytes]:
        """The asset itself, or if it is a package, its first member."""
        if asset.key not in self._packages and not (data := asset.read()).startswith(b"PK"):
            return asset, data
        package = self._packages.get(asset.key) or self._package(asset._replace(read=lambda: data))
        names = (name for name in package.archive.namelist() if name.lower().endswith(_LAYERS))
        if not (member := self._member(package, next(names, ""))):
            raise FormatError(f"the package {asset.path!r} holds no USD layer")
        return member, member.read()

    def _file(self, path: str, where: str) -> UsdAsset:
        files = self._builder.source.files

        def read() -> bytes:
            self._builder.allow_time("file_bytes", len(data := files.read(path, where)))
            return data

        return UsdAsset(str(files.locate(path, where)), path, read)

    def _package(self, asset: UsdAsset) -> UsdzPackage:
        if asset.key not in self._packages:
            data = asset.read()
            try:
                self._packages[asset.key] = UsdzPackage(asset, zipfile.ZipFile(io.BytesIO(data)))
            except _ZIP_ERRORS:
                what = "this USDZ" if asset.key == self.top.key else f"the package {asset.path!r}"
                raise FormatError(f"{what} is cut off or damaged: it has no ZIP index") from None
        return self._packages[asset.key]

    def _member(self, package: UsdzPackage, name: str) -> UsdAsset | None:
        try:
            entry = package.archive.getinfo(name)
        except KeyError:
            return None

        def read() -> bytes:
            self._builder.spend("memory_bytes", entry.file_size, f"the member {name!r}")
            self._builder.allow_time("file_bytes", max(entry.file_size - entry.compress_size, 0))
            try:
                with package.archive.open(entry) as stream:
                    return stream.read(entry.file_size + 1)
            except _ZIP_ERRORS as error:
                raise FormatError(f"the member {name!r} is damaged ({error})") from None

        return UsdAsset(f"{package.asset.key}[{name}]", name, read, package)
