"""A UsdPreviewSurface as metal-roughness."""

from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from pxr import UsdShade

from gpuquat.formats.fbx_usd.builder import NO_SUCH_MAP, Placement, SceneBuilder
from gpuquat.formats.fbx_usd.scene import RGBA, SceneMap, SceneMaterial, Slot, Wrap
from gpuquat.formats.usd.layers import Layers

# We have no black border, and the edge's own colour is the nearest thing to one.
_WRAPS: dict[str, Wrap] = {"mirror": "mirror", "clamp": "clamp", "black": "clamp"}
_DEFAULT_COLOR = (0.18, 0.18, 0.18)
_INPUTS: dict[Slot, str] = {
    "color": "diffuseColor",
    "opacity": "opacity",
    "normal": "normal",
    "roughness": "roughness",
    "metallic": "metallic",
    "emissive": "emissiveColor",
    "occlusion": "occlusion",
}


class BoundMaterial(NamedTuple):
    """A material, with the primvars that it reads from a mesh."""

    material: SceneMaterial
    color_set: str = "displayColor"
    alpha_set: str = "displayOpacity"
    placements: tuple[Placement, ...] = ()


def name_of(prim: Any) -> str:
    """A prim's own name may hold few kinds of character."""
    return str(prim.GetMetadata("displayName") or prim.GetName())


class PreviewSurfaceReader:
    def __init__(self, builder: SceneBuilder, layers: Layers, at: float) -> None:
        self._builder, self._layers, self._at = builder, layers, at
        self._bound: dict[Any, BoundMaterial] = {}

    def bound_to(self, prim: Any) -> BoundMaterial:
        material, _ = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial("preview")
        if not material:
            return BoundMaterial(SceneMaterial())
        if (path := material.GetPath()) not in self._bound:
            self._bound[path] = self._read(material)
        return self._bound[path]

    def _value(self, shader: Any, name: str, default: Any = None) -> Any:
        """An input's own value, which counts only if it is connected to nothing."""
        source = _producer(shader, name)
        value = source.Get(self._at) if source and not UsdShade.Output.IsOutput(source) else None
        return default if value is None else value

    def _read(self, material: Any) -> BoundMaterial:
        name, surface = name_of(material.GetPrim()), material.ComputeSurfaceSource()[0]
        if _kind(surface) != "UsdPreviewSurface":
            self._builder.note("materials with no UsdPreviewSurface are left out", name)
            return BoundMaterial(SceneMaterial(name))
        found, scales, primvars = {}, {}, {}
        for slot, port in _INPUTS.items():
            kind = _kind(upstream := _upstream(surface, port))
            if kind == "UsdUVTexture":
                scales[slot] = tuple(self._value(upstream, "scale", (1.0, 1.0, 1.0, 1.0)))
                if (image := self._layers.image(self._value(upstream, "file"))) is not None:
                    output = _producer(surface, port).GetBaseName()
                    found[slot] = (
                        self._map(slot, upstream, image, output),
                        self._placement(upstream),
                    )
            elif kind.startswith("UsdPrimvarReader") and slot in ("color", "opacity"):
                primvars[slot], scales[slot] = str(self._value(upstream, "varname", "")), (1, 1, 1)
            elif upstream:
                self._builder.note("computed colours and maps are left out", name)
        others = (port.GetBaseName() for port in surface.GetInputs())
        self._builder.note(
            NO_SUCH_MAP, *(n for n in others if n not in _INPUTS.values() and _upstream(surface, n))
        )
        maps, placements = self._builder.assign_texcoords(name, found)

        color = scales.get("color") or self._value(surface, "diffuseColor", _DEFAULT_COLOR)
        glow = (
            scales["emissive"]
            if "emissive" in maps
            else self._value(surface, "emissiveColor", (0, 0, 0))
        )
        red, green, blue = map(float, tuple(color)[:3])
        alpha = float(self._value(surface, "opacity", 1.0))
        cutoff = float(self._value(surface, "opacityThreshold", 0.0))
        is_metal = not self._value(surface, "useSpecularWorkflow", 0)
        converted = SceneMaterial(
            name,
            (red, green, blue, alpha),
            tuple(maps.items()),
            "MASK" if cutoff > 0 else "BLEND" if "opacity" in scales or alpha < 1 else "OPAQUE",
            cutoff or SceneMaterial().alpha_cutoff,
            metallic=float(self._value(surface, "metallic", 0.0)) * is_metal,
            roughness=float(self._value(surface, "roughness", 0.5)),
            emissive=(float(glow[0]), float(glow[1]), float(glow[2])),
            normal_scale=abs(maps["normal"].scale) if "normal" in maps else 1.0,
        )
        sets = primvars.get("color", ""), primvars.get("opacity", "")
        return BoundMaterial(converted, *sets, tuple(placements))

    def _map(self, slot: Slot, texture: Any, image: int, output: str) -> SceneMap:
        s, t = (_WRAPS.get(self._value(texture, f"wrap{axis}"), "repeat") for axis in "ST")
        scale = tuple(self._value(texture, "scale", (1, 1, 1, 1)))
        bias = tuple(self._value(texture, "bias", (0, 0, 0, 0)))
        found = SceneMap(image, (s, t))
        if slot == "normal":  # With no bias, the file counts on a viewer to unpack the map.
            return replace(found, scale=float(scale[1]) / 2 if bias[0] else 1.0)
        index = next((n for n, channel in enumerate(RGBA) if channel == output), None)
        if slot in ("color", "emissive") and any(bias[:3]):
            self._builder.note("the bias of a colour texture is left out", texture.GetPath())
        if slot in ("color", "emissive") and index is None:
            return found
        index = index or 0
        return replace(found.band(RGBA[index]), scale=float(scale[index]), bias=float(bias[index]))

    def _placement(self, texture: Any) -> Placement:
        upstream, transform = _upstream(texture, "st"), np.eye(3, 2)
        if _kind(upstream) == "UsdTransform2d":
            angle = np.radians(self._value(upstream, "rotation", 0.0))
            rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            scale = np.diag(tuple(self._value(upstream, "scale", (1, 1))))
            shift = tuple(self._value(upstream, "translation", (0, 0)))
            upstream, transform = _upstream(upstream, "in"), np.vstack([scale @ rotation, shift])
        name = str(self._value(upstream, "varname", "")) if upstream else ""
        return Placement.of("" if name == "st" else name, transform)


def _producer(shader: Any, name: str) -> Any:
    """The attribute that gives an input its value: itself, another input, or a shader's output."""
    port = shader.GetInput(name)
    return next(iter(port.GetValueProducingAttributes() if port else []), None)


def _upstream(shader: Any, name: str) -> Any:
    source = _producer(shader, name)
    return (
        UsdShade.Shader(source.GetPrim()) if source and UsdShade.Output.IsOutput(source) else None
    )


def _kind(shader: Any) -> str:
    return str(shader.GetIdAttr().Get() or "") if shader else ""
