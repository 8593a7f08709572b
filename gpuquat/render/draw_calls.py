"""The draw calls for one model's meshes and bones, and for the ground."""

import enum
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import moderngl
import numpy as np
from PIL import Image

from gpuquat import gl
from gpuquat._errors import warn
from gpuquat.animation.deformer import Deformation
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.animation.tables import Tables, uploaded
from gpuquat.formats.images import open_image, to_rgba
from gpuquat.gl import Array, Device
from gpuquat.gl.program import Uniforms
from gpuquat.render import materials
from gpuquat.render.bones import bare_joints, bone_tables
from gpuquat.render.canvas import Canvas
from gpuquat.render.materials import Batch, Map
from gpuquat.render.solids import split_off_solids
from gpuquat.rig import Model, rig_of

_BONE_VERTICES, _BONE_COST = 24, 10
# With fewer indices, as in the parts of a prop, handing over the work takes longer than it saves.
_WORTH_A_FLUSH = 3000


class Pass(enum.IntEnum):
    """As `render/passes.glsl` numbers them."""

    COLOR, SHADOW, GEOMETRY, WIRE, PEEL, BLEND = range(6)


class PosedInstances(NamedTuple):
    instances: int
    world: Array
    deformation: Deformation
    may_mirror: bool = True
    seen_from_outside: bool = False


class _DrawCall(NamedTuple):
    batch: Batch
    first: int
    textures: dict[str, moderngl.Texture]


class DrawCalls:
    def __init__(self, model: Model, device: Device) -> None:
        self._model = model
        rig, decoded = rig_of(model), functools.cache(_decoded)
        batches = materials.batches(model, lambda texture: decoded(texture.data) is not None)
        if device.is_software:
            batches = list(split_off_solids(batches, rig.surface))
        indices = [np.zeros(0, int), *(batch.indices for batch in batches)]
        samplers = {name for batch in batches for name in batch.maps}
        self.blends = any(batch.blends for batch in batches)
        self.needs_tangents = "normal_map" in samplers
        samplers |= {"nearer_layer", "farther_layer"} if self.blends else set()
        self.canvas = Canvas(device, gl.upload(device, np.concatenate(indices), np.int32), samplers)
        uploads: dict[object, moderngl.Texture] = {}

        def upload(source: Map) -> moderngl.Texture:
            texture, srgb = source
            key = texture.data, texture.wrap, texture.smooth, srgb
            if key not in uploads and (image := decoded(texture.data)):
                uploads[key] = self.canvas.texture(image, texture, srgb=srgb)
            return uploads[key]

        self._calls = [
            _DrawCall(batch, first, {name: upload(m) for name, m in batch.maps.items()})
            for batch, first in zip(batches, itertools.accumulate(map(len, indices)), strict=False)
        ]
        tables: Tables = {
            "texcoords": materials.texcoords(rig.surface),
            "colors": materials.vertex_colors(rig.surface),
            "palette_joints": rig.surface.palette_joints,
        }
        self._tables = uploaded(device, tables)
        # What a vertex fetches: at most a matrix for an influence, and three texels for a target.
        targets = max((len(mesh.morphs) for mesh in rig.meshes), default=0)
        targets += len(rig.correctives.displacements) if rig.correctives else 0
        self._vertex_cost = 8 + 5 * model.weights.shape[1] + 3 * targets
        self._runs = functools.cache(lambda which: list(_runs(self._calls, which)))
        bare = bare_joints(model)
        self._bare_bones = uploaded(device, bone_tables(model, bare)) if bare.any() else None
        self._all_bones = functools.cache(lambda: uploaded(device, bone_tables(model)))

    def draw_meshes(
        self, posed: PosedInstances, which: Pass, uniforms: Uniforms, heat_joint: int | None = None
    ) -> None:
        defines, inputs, counts = posed.deformation
        defines = defines | {"PASS": which, "HEAT": heat_joint is not None}
        canvas, overlays = self.canvas, which in (Pass.WIRE, Pass.BLEND)
        canvas.context.state.raster(
            depth_test=True, depth_write=not overlays, blend=overlays, outline=which == Pass.WIRE
        )
        for own, calls in self._runs(which):
            program = canvas.use("mesh", defines | own, inputs | self._tables)
            program.set({**counts, **uniforms, "heat_joint": heat_joint or 0})
            for batch, first, textures in calls:
                # Where GL can cull, it saves shading back faces that would not show.
                reverses = posed.may_mirror or batch.uniforms["inside_out"]
                hidden = own["CULLS"] or (batch.closed and posed.seen_from_outside)
                canvas.context.state.cull(bool(hidden) and not reverses)
                canvas.bind(textures)
                program.set(batch.uniforms)
                canvas.draw_indexed(
                    batch.corners, first, len(batch.indices), posed.instances, self._vertex_cost
                )
                if len(batch.indices) > _WORTH_A_FLUSH:
                    canvas.flush()

    def draw_bones(
        self,
        posed: PosedInstances,
        which: Pass,
        uniforms: Uniforms,
        heat_joint: int | None = None,
        *,
        on_top: bool = False,
    ) -> None:
        """All of them `on_top` of the mesh, or else those that no mesh stands for."""
        bones = self._all_bones() if on_top else self._bare_bones
        if bones is None or not (count := len(bones["bone_ends"])):
            return
        program = self.canvas.use("bones", {"PASS": which}, bones | {"world": posed.world})
        program.set(
            {
                **uniforms,
                "joint_count": len(self._model.joint_names),
                **instance_steps({"world": posed.world}),
                "heat_joint": -1 if heat_joint is None else heat_joint,
                "on_top": on_top,
            }
        )
        self.canvas.context.state.raster(depth_test=True, depth_write=True, blend=False)
        self.canvas.draw_triangles(count * _BONE_VERTICES, posed.instances, _BONE_COST)

    def draw_ground(self, which: Pass, uniforms: Uniforms) -> None:
        self.canvas.use("ground", {"PASS": which}, {}).set(uniforms)
        blend = which == Pass.COLOR
        self.canvas.context.state.raster(depth_test=True, depth_write=True, blend=blend)
        self.canvas.draw_triangles(6)


def _runs(calls: list[_DrawCall], which: Pass) -> Iterator[tuple[dict[str, int], list[_DrawCall]]]:
    """A pass's calls, in runs that share a program. Materials differ less where none is shaded."""

    def defines(call: _DrawCall) -> dict[str, int]:
        own = call.batch.defines
        if which in (Pass.COLOR, Pass.BLEND):
            return own
        used = {"ALPHA_MODE", "IS_SURFACE"} | ({"COLOR_MAP"} if own["ALPHA_MODE"] else set())
        used |= set() if which == Pass.SHADOW else {"CULLS", "FACETED"}
        return {name: value if name in used else 0 for name, value in own.items()}

    chosen = (call for call in calls if call.batch.blends or which not in (Pass.PEEL, Pass.BLEND))
    return ((own, list(run)) for own, run in itertools.groupby(chosen, defines))


def _decoded(data: bytes) -> Image.Image | None:
    try:
        return to_rgba(open_image(data))
    except Exception as error:  # Pillow's decoders raise many kinds.
        warn(f"a texture cannot be decoded ({error}), and is left out")
        return None
