"""The base colour and opacity of a UsdPreviewSurface."""

from typing import Any, NamedTuple

import numpy as np
from pxr import UsdShade

from gpuquat._arrays import Floats
from gpuquat.formats.fbx_usd.builder import OWN_OPACITY, SceneBuilder
from gpuquat.formats.fbx_usd.scene import SceneMaterial, Wrap
from gpuquat.formats.usd.layers import Layers

# We have no black border, and the edge's own colour is the nearest thing to one.
_WRAPS: dict[str, Wrap] = {"mirror": "mirror", "clamp": "clamp", "black": "clamp"}
_DEFAULT_COLOR = (0.18, 0.18, 0.18)


class BoundMaterial(NamedTuple):
    """A material, with the names of the primvars that it reads from a mesh."""

    material: SceneMaterial
    color_set: str = "displayColor"
    alpha_set: str = "displayOpacity"
    uv_set: str = ""
    uv_transform: Floats = np.eye(3, 2)  # for rows (u, v, 1)


def name_of(prim: Any) -> str:
    """A prim's own name may hold few kinds of character."""
    return str(prim.GetMetadata("displayName") or prim.GetName())


class MaterialReader:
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

    def _input(self, shader: Any, name: str, default: Any = None) -> tuple[Any, Any]:
        """Its value, and the shader that it is connected to, if any."""
        port = shader.GetInput(name)
        sources = port.GetValueProducingAttributes() if port else []
        if sources and UsdShade.Output.IsOutput(sources[0]):
            return default, UsdShade.Shader(sources[0].GetPrim())
        value = sources[0].Get(self._at) if sources else None
        return default if value is None else value, None

    def _value(self, shader: Any, name: str, default: Any = None) -> Any:
        return self._input(shader, name, default)[0]

    def _read(self, material: Any) -> BoundMaterial:
        name, surface = name_of(material.GetPrim()), material.ComputeSurfaceSource()[0]
        if _kind(surface) != "UsdPreviewSurface":
            self._builder.note("materials with no UsdPreviewSurface are left out", name)
            return BoundMaterial(SceneMaterial(name))
        color, color_source = self._input(surface, "diffuseColor", _DEFAULT_COLOR)
        alpha, opacity_source = self._input(surface, "opacity", 1.0)
        bound, image, wrap = BoundMaterial(SceneMaterial(), "", ""), None, SceneMaterial().wrap
        if _kind(color_source) == "UsdUVTexture":
            image = self._layers.image(self._value(color_source, "file"))
            *color, alpha_scale = self._value(color_source, "scale", (1.0, 1.0, 1.0, 1.0))
            s, t = (_WRAPS.get(self._value(color_source, f"wrap{axis}"), "repeat") for axis in "ST")
            bound, wrap = self._with_texcoords(bound, color_source), (s, t)
            if _kind(opacity_source) == "UsdUVTexture":
                alpha = alpha_scale
                files = {
                    self._layers.named(self._value(s, "file"))
                    for s in (color_source, opacity_source)
                }
                if len(files) > 1:
                    self._builder.note(OWN_OPACITY, name)
        elif _kind(color_source).startswith("UsdPrimvarReader"):
            color, bound = (
                (1, 1, 1),
                bound._replace(color_set=self._value(color_source, "varname", "")),
            )
        elif color_source:
            self._builder.note("computed colours are left out", name)
        if _kind(opacity_source).startswith("UsdPrimvarReader"):
            bound = bound._replace(alpha_set=self._value(opacity_source, "varname", ""))

        red, green, blue = map(float, tuple(color)[:3])
        cutoff = float(self._value(surface, "opacityThreshold", 0.0))
        converted = SceneMaterial(
            name,
            (red, green, blue, float(alpha)),
            image,
            wrap,
            "MASK" if cutoff > 0 else "BLEND" if opacity_source or alpha < 1 else "OPAQUE",
            cutoff or SceneMaterial().alpha_cutoff,
        )
        return bound._replace(material=converted)

    def _with_texcoords(self, bound: BoundMaterial, texture: Any) -> BoundMaterial:
        _, upstream = self._input(texture, "st")
        if _kind(upstream) == "UsdTransform2d":
            angle = np.radians(self._value(upstream, "rotation", 0.0))
            rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            scale = np.diag(tuple(self._value(upstream, "scale", (1, 1))))
            shift = tuple(self._value(upstream, "translation", (0, 0)))
            bound = bound._replace(uv_transform=np.vstack([scale @ rotation, shift]))
            _, upstream = self._input(upstream, "in")
        return (
            bound._replace(uv_set=str(self._value(upstream, "varname", ""))) if upstream else bound
        )


def _kind(shader: Any) -> str:
    return str(shader.GetIdAttr().Get() or "") if shader else ""
