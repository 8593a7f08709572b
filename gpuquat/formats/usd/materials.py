"""The base colour and opacity of a UsdPreviewSurface."""

from typing import Any, NamedTuple

import numpy as np
from pxr import UsdShade

from gpuquat._arrays import Floats
from gpuquat.formats.fbx_usd.reading import OWN_OPACITY, Reading
from gpuquat.formats.fbx_usd.scene import Look, Wrap
from gpuquat.formats.usd.layers import Layers

# We have no black border, and the edge's own colour is the nearest thing to one.
_WRAPS: dict[str, Wrap] = {"mirror": "mirror", "clamp": "clamp", "black": "clamp"}
_DEFAULT_COLOR = (0.18, 0.18, 0.18)


class Paint(NamedTuple):
    """A look, with the primvars that it takes from a mesh."""

    look: Look
    color_set: str = "displayColor"
    alpha_set: str = "displayOpacity"
    uv_set: str = ""
    uv_move: Floats = np.eye(3, 2)  # for rows (u, v, 1)


def name_of(prim: Any) -> str:
    """A prim's own name may hold few kinds of character."""
    return str(prim.GetMetadata("displayName") or prim.GetName())


class Materials:
    def __init__(self, reading: Reading, layers: Layers, at: float) -> None:
        self._reading, self._layers, self._at = reading, layers, at
        self._paints: dict[Any, Paint] = {}

    def bound_to(self, prim: Any) -> Paint:
        material, _ = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial("preview")
        if not material:
            return Paint(Look())
        if (path := material.GetPath()) not in self._paints:
            self._paints[path] = self._read(material)
        return self._paints[path]

    def _input(self, shader: Any, name: str, default: Any = None) -> tuple[Any, Any]:
        """Its value, and the shader that it is connected to, if any."""
        port = shader.GetInput(name)
        feeders = port.GetValueProducingAttributes() if port else []
        if feeders and UsdShade.Output.IsOutput(feeders[0]):
            return default, UsdShade.Shader(feeders[0].GetPrim())
        value = feeders[0].Get(self._at) if feeders else None
        return default if value is None else value, None

    def _value(self, shader: Any, name: str, default: Any = None) -> Any:
        return self._input(shader, name, default)[0]

    def _read(self, material: Any) -> Paint:
        name, surface = name_of(material.GetPrim()), material.ComputeSurfaceSource()[0]
        if _kind(surface) != "UsdPreviewSurface":
            self._reading.note("materials with no UsdPreviewSurface are left out", name)
            return Paint(Look(name))
        color, painter = self._input(surface, "diffuseColor", _DEFAULT_COLOR)
        alpha, veiler = self._input(surface, "opacity", 1.0)
        paint, picture, wrap = Paint(Look(), "", ""), None, Look().wrap
        if _kind(painter) == "UsdUVTexture":
            picture = self._layers.picture(self._value(painter, "file"))
            *color, veil = self._value(painter, "scale", (1.0, 1.0, 1.0, 1.0))
            s, t = (_WRAPS.get(self._value(painter, f"wrap{axis}"), "repeat") for axis in "ST")
            paint, wrap = self._with_texcoords(paint, painter), (s, t)
            if _kind(veiler) == "UsdUVTexture":
                alpha = veil
                files = {self._layers.named(self._value(s, "file")) for s in (painter, veiler)}
                if len(files) > 1:
                    self._reading.note(OWN_OPACITY, name)
        elif _kind(painter).startswith("UsdPrimvarReader"):
            color, paint = (1, 1, 1), paint._replace(color_set=self._value(painter, "varname", ""))
        elif painter:
            self._reading.note("computed colours are left out", name)
        if _kind(veiler).startswith("UsdPrimvarReader"):
            paint = paint._replace(alpha_set=self._value(veiler, "varname", ""))

        red, green, blue = map(float, tuple(color)[:3])
        cutoff = float(self._value(surface, "opacityThreshold", 0.0))
        look = Look(
            name,
            (red, green, blue, float(alpha)),
            picture,
            wrap,
            "MASK" if cutoff > 0 else "BLEND" if veiler or alpha < 1 else "OPAQUE",
            cutoff or Look().alpha_cutoff,
        )
        return paint._replace(look=look)

    def _with_texcoords(self, paint: Paint, texture: Any) -> Paint:
        _, feeder = self._input(texture, "st")
        if _kind(feeder) == "UsdTransform2d":
            angle = np.radians(self._value(feeder, "rotation", 0.0))
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            scale = np.diag(tuple(self._value(feeder, "scale", (1, 1))))
            shift = tuple(self._value(feeder, "translation", (0, 0)))
            paint = paint._replace(uv_move=np.vstack([scale @ turn, shift]))
            _, feeder = self._input(feeder, "in")
        return paint._replace(uv_set=str(self._value(feeder, "varname", ""))) if feeder else paint


def _kind(shader: Any) -> str:
    return str(shader.GetIdAttr().Get() or "") if shader else ""
