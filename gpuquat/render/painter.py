"""The passes that make a picture, in order. The player's `renderer.js` follows the same order."""

import functools
from typing import NamedTuple

from gpuquat.gl import Device
from gpuquat.gl.program import Uniforms
from gpuquat.gl.state import Rectangle
from gpuquat.render.canvas import DepthTarget
from gpuquat.render.draw_calls import DrawCalls, Pass, PosedInstances
from gpuquat.render.materials import PEELS
from gpuquat.render.studio import shadow_map_side
from gpuquat.render.style import Style
from gpuquat.rig import Model


class Staging(NamedTuple):
    """All that differs from one picture of a model to the next."""

    posed: PosedInstances
    uniforms: Uniforms
    style: Style
    heat_joint: int | None


class Painter:
    """Everything here needs the context entered."""

    def __init__(self, model: Model, device: Device) -> None:
        self.calls = calls = DrawCalls(model, device)
        self.canvas = calls.canvas
        self._has_mesh = len(model.positions) > 0
        self._shadow_map = functools.cache(
            functools.partial(self.canvas.depth_target, compares=True)
        )
        self._layers: list[DepthTarget] = []

    def paint(
        self,
        staging: Staging,
        framebuffer: int,
        viewport: Rectangle,
        background: tuple[float, ...] | None,
    ) -> None:
        (posed, uniforms, style, heat_joint), calls, canvas = staging, self.calls, self.canvas
        canvas.unbind()
        if style.shadows:
            side = shadow_map_side(viewport[2:])
            shadow_map = self._shadow_map((side, side))
            canvas.aim(shadow_map.framebuffer, (0, 0, side, side))
            canvas.clear(None)
            from_sun = {**uniforms, "view_projection": uniforms["sun_projection"]}
            self._draw_solid(posed, Pass.SHADOW, from_sun)
            canvas.bind({"shadow_map": shadow_map.texture})
        if calls.blends:
            self._peel(staging, *viewport[2:])
        canvas.aim(framebuffer, viewport)
        if background:
            canvas.clear(background)
        if style.ground:
            calls.draw_ground(Pass.COLOR, uniforms)
        canvas.flush()
        self._draw_solid(posed, Pass.COLOR, uniforms, heat_joint)
        for layer in reversed(range(PEELS + 1)) if calls.blends else ():
            between = self._between(layer, viewport[:2])
            calls.draw_meshes(posed, Pass.BLEND, {**uniforms, **between}, heat_joint)
        if style.wireframe:
            calls.draw_meshes(posed, Pass.WIRE, uniforms)
        if style.skeleton and self._has_mesh:
            calls.draw_bones(posed, Pass.COLOR, uniforms, heat_joint, on_top=True)

    def paint_geometry(self, staging: Staging, framebuffer: int, viewport: Rectangle) -> None:
        self.canvas.aim(framebuffer, viewport)
        self.canvas.clear((0, 0, 0, 0))
        if staging.style.ground:
            self.calls.draw_ground(Pass.GEOMETRY, staging.uniforms)
        self._draw_solid(staging.posed, Pass.GEOMETRY, staging.uniforms)

    def _draw_solid(
        self, posed: PosedInstances, which: Pass, uniforms: Uniforms, heat_joint: int | None = None
    ) -> None:
        self.calls.draw_meshes(posed, which, uniforms, heat_joint)
        self.calls.draw_bones(posed, which, uniforms, heat_joint)

    def _peel(self, staging: Staging, width: int, height: int) -> None:
        """Find the depths of the nearest translucent layers. Sorting would need a read-back."""
        held = self._layers[0].texture.size if self._layers else (0, 0)
        if width > held[0] or height > held[1]:
            for target in self._layers:
                self.canvas.discard(target)
            size = max(width, held[0]), max(height, held[1])
            self._layers = [self.canvas.depth_target(size, compares=False) for _ in range(PEELS)]
        for layer, target in enumerate(self._layers):
            self.canvas.aim(target.framebuffer, (0, 0, width, height))
            self.canvas.clear(None)
            behind = self._between(layer, (0, 0), peeling=True)
            self.calls.draw_meshes(staging.posed, Pass.PEEL, {**staging.uniforms, **behind})

    def _between(self, layer: int, origin: tuple[int, ...], *, peeling: bool = False) -> Uniforms:
        """Bind the depths on either side of a layer, which is counted from the eye."""
        has_nearer, has_farther = layer > 0, layer < PEELS and not peeling
        blank = self.canvas.no_color
        self.canvas.bind(
            {
                "nearer_layer": self._layers[layer - 1].texture if has_nearer else blank,
                "farther_layer": self._layers[layer].texture if has_farther else blank,
            }
        )
        return {"has_nearer": has_nearer, "has_farther": has_farther, "viewport_origin": origin}
