"""Opening a stage without letting USD look for any file.

Each layer is fetched by our own rules, copied to a scratch folder, and opened alone. Every asset
path in it is then made to point into that folder, and only after that is the stage composed.
"""

import functools
import re
from pathlib import Path
from typing import Any

from pxr import Sdf, Tf, Usd

from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.builder import SceneBuilder
from gpuquat.formats.usd.assets import Assets, UsdAsset

_ASSET_TYPES = (Sdf.ValueTypeNames.Asset, Sdf.ValueTypeNames.AssetArray)
# Apple's usdzconvert and early exporters write these properties without declaring their schema.
_SCHEMAS = {
    "skel:": "SkelBindingAPI",
    "primvars:skel:": "SkelBindingAPI",
    "material:binding": "MaterialBindingAPI",
}


def _declare_schema(spec: Any) -> None:
    """USD ignores such a property unless its prim declares the schema."""
    for prefix, schema in _SCHEMAS.items():
        if spec.name.startswith(prefix):
            declared = spec.owner.GetInfo("apiSchemas")
            field = "explicitItems" if declared.isExplicit else "prependedItems"
            if schema not in declared.ApplyOperations([]):
                setattr(declared, field, [*getattr(declared, field), schema])
                spec.owner.SetInfo("apiSchemas", declared)


class Layers:
    def __init__(self, builder: SceneBuilder) -> None:
        self._builder, self._assets = builder, Assets(builder)
        self._folder = Path(builder.scratch).as_posix()
        self._layers: list[tuple[Any, UsdAsset]] = []
        self._names: dict[str, str] = {}  # by scratch path, the path that the file gave
        self._opened: dict[str, str] = {}
        self._refused: dict[str, FormatError] = {}
        self._values: dict[str, tuple[str, UsdAsset]] = {}

        top = self._open(self._assets.top, "this USD")
        for layer, asset in self._layers:  # It grows as paths are followed.
            self._redirect(layer, asset)
        try:
            self.stage = Usd.Stage.Open(Sdf.Layer.Find(top), Usd.Stage.LoadAll)
        except Tf.ErrorException as error:
            raise FormatError(f"this USD is damaged: {self.explain(error)}") from None
        # A file that only an unselected variant needs may well be missing.
        problems = [str(error) for error in self.stage.GetCompositionErrors()]
        for scratch_path in re.findall(r"\d+\.refused", " ".join(problems)):
            raise self._refused[f"{self._folder}/{scratch_path}"]
        builder.note("USD could not compose all of it", *map(self.explain, problems[:9]))

    def image(self, value: Any) -> int | None:
        """The index in the scene's images of the value of an asset attribute."""
        if (found := self._values.get(getattr(value, "path", ""))) is None:
            return None
        try:
            asset = self._assets.find_texture(*found)
        except FormatError as error:
            self._builder.warn(f"{error}. The texture is left out")
            return None
        return self._builder.add_image(asset.path, asset.read, asset.key)

    def explain(self, error: object) -> str:
        """What USD says, without its own source lines and our scratch names."""
        text = " ".join(str(error).split())
        text = re.split(r"Error in '.*? : '", text + " ")[:2][-1].rstrip("' ")
        scratch = re.escape(self._folder) + r"/\d+\.\w+"
        return re.sub(scratch, lambda found: self._names.get(found[0], ""), text)[:300]

    def _scratch_path(self, name: str, suffix: str) -> str:
        path = f"{self._folder}/{len(self._names)}.{suffix}"
        self._names[path] = name
        return path

    def _open(self, asset: UsdAsset, what: str) -> str:
        if asset.key not in self._opened:
            origin, data = self._assets.layer_of(asset)
            path = self._scratch_path(origin.path, "usd")
            Path(path).write_bytes(data)
            try:
                layer = Sdf.Layer.FindOrOpen(path)
            except Tf.ErrorException as error:
                raise FormatError(f"{what} is cut off or damaged: {self.explain(error)}") from None
            if not layer:
                raise FormatError(f"{what} is cut off or damaged")
            self._opened[asset.key] = path
            self._layers.append((layer, origin))
        return self._opened[asset.key]

    def _follow(self, origin: UsdAsset, where: str, path: str) -> str:
        try:
            return self._open(self._assets.find(path, origin, where), f"the layer {path!r}")
        except FormatError as error:
            self._refused[scratch_path := self._scratch_path(path, "refused")] = error
            return scratch_path

    def _redirect(self, layer: Any, origin: UsdAsset) -> None:
        offsets = [Sdf.LayerOffset(o.offset, o.scale) for o in layer.subLayerOffsets]
        layer.subLayerPaths = [self._follow(origin, "a sublayer", p) for p in layer.subLayerPaths]
        for index, offset in enumerate(offsets):
            layer.subLayerOffsets[index] = offset
        paths: list[Any] = []
        layer.Traverse(Sdf.Path.absoluteRootPath, paths.append)
        self._builder.spend("objects", len(paths), "the list of prims and properties")
        for path in paths:
            spec = layer.GetObjectAtPath(path)
            spec = spec.primSpec if isinstance(spec, Sdf.VariantSpec) else spec
            if isinstance(spec, Sdf.PropertySpec):
                _declare_schema(spec)
            if isinstance(spec, Sdf.AttributeSpec) and spec.typeName in _ASSET_TYPES:
                self._redirect_value(spec, origin)
            elif isinstance(spec, Sdf.PrimSpec) and path != Sdf.Path.absoluteRootPath:
                redirect = functools.partial(self._redirect_arc, origin, path)
                if spec.HasInfo("references"):
                    spec.referenceList.ModifyItemEdits(redirect)
                if spec.HasInfo("payload"):
                    spec.payloadList.ModifyItemEdits(redirect)
                if spec.HasInfo("clips"):
                    self._redirect_clips(spec, origin)

    def _redirect_arc(self, origin: UsdAsset, prim: Any, arc: Any) -> Any:
        if not arc.assetPath:
            return arc
        if arc.assetPath.lower().endswith(".mtlx"):
            self._builder.note("MaterialX files are not read", arc.assetPath)
            return None
        where = f"the {type(arc).__name__.lower()} of {prim}"
        return type(arc)(self._follow(origin, where, arc.assetPath), arc.primPath, arc.layerOffset)

    def _redirect_value(self, spec: Any, origin: UsdAsset) -> None:
        """Even to get such a value, USD would look for its file."""
        times = spec.layer.ListTimeSamplesForPath(spec.path)
        value = spec.layer.QueryTimeSample(spec.path, times[0]) if times else spec.default
        spec.ClearInfo("timeSamples")
        spec.ClearDefaultValue()
        if isinstance(value, Sdf.AssetPath) and spec.typeName == Sdf.ValueTypeNames.Asset:
            spec.default = Sdf.AssetPath(scratch_path := self._scratch_path(value.path, "asset"))
            if value.path:
                self._values[scratch_path] = value.path, origin

    def _redirect_clips(self, spec: Any, origin: UsdAsset) -> None:
        def follow(value: Any) -> Any:
            found = self._follow(origin, f"a value clip of {spec.path}", value.path)
            if found in self._refused:  # USD would say nothing of it.
                raise self._refused[found]
            return Sdf.AssetPath(found)

        sets = spec.GetInfo("clips")
        for clips in sets.values():
            if clips.pop("templateAssetPath", None):
                self._builder.note("value clips named by a template are left out", spec.path)
            if "assetPaths" in clips:
                clips["assetPaths"] = Sdf.AssetPathArray([*map(follow, clips["assetPaths"])])
            if "manifestAssetPath" in clips and clips["manifestAssetPath"].path:
                clips["manifestAssetPath"] = follow(clips["manifestAssetPath"])
        spec.SetInfo("clips", sets)
