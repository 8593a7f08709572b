"""The draw calls for one model's meshes and bones."""

from typing import NamedTuple

import moderngl
import numpy as np

from gpuquat import gl
from gpuquat._errors import warn
from gpuquat.animation.deformer import Deformation
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.animation.tables import Tables, uploaded
from gpuquat.formats.images import open_image, to_rgba
from gpuquat.gl import Array, Device, raw
from gpuquat.gl.program import Uniforms
from gpuquat.render import materials
from gpuquat.render.canvas import COLOR_UNIT, Canvas
from gpuquat.rig import Model, Texture, rig_of
from gpuquat.rig.surface import Part

# The passes, as `render/passes.glsl` numbers them.
COLOR, SHADOW, GEOMETRY, WIRE = range(4)
_BONE_VERTICES, _BONE_COST = 24, 10


class PosedInstances(NamedTuple):
    instances: int
    world: Array
    deformation: Deformation


class _DrawCall(NamedTuple):
    """One instanced draw call."""

    corners: int
    first: int
    length: int
    cost: int
    blends: bool
    texture: moderngl.Texture
    uniforms: Uniforms


class DrawCalls:
    def __init__(self, model: Model, device: Device) -> None:
        self._model = model
        surface = rig_of(model).surface
        parts = sorted(
            surface.parts, key=lambda part: part.primitive.material.alpha_mode == "BLEND"
        )
        indices = [part.primitive.indices.ravel() + part.vertices.start for part in parts]
        self.canvas = Canvas(
            device, gl.upload(device, np.concatenate([np.zeros(0, int), *indices]), np.int32)
        )
        self._textures: dict[object, moderngl.Texture | None] = {}
        starts = np.cumsum([0, *map(len, indices)]).tolist()
        self._batches = [
            self._batch(part, first) for part, first in zip(parts, starts, strict=False)
        ]

        tables: Tables = {
            "texcoords": surface.texcoords,
            "colors": materials.vertex_colors(surface),
            "palette_joints": surface.palette_joints,
        }
        self._tables = uploaded(device, tables)
        self._bones = uploaded(device, materials.bone_tables(model))

    def _batch(self, part: Part, first: int) -> _DrawCall:
        primitive, material = part.primitive, part.primitive.material
        corners = primitive.indices.shape[1]
        texture = self._texture(material.texture) if material.texture else None
        uniforms = materials.material_uniforms(part) | {"textured": texture is not None}
        # What a vertex fetches: at most a matrix for an influence, and three texels for a target.
        correctives = rig_of(self._model).correctives
        targets = len(part.mesh.morphs) + (len(correctives.displacements) if correctives else 0)
        cost = 8 + 5 * self._model.weights.shape[1] + 3 * targets
        blends, shown = material.alpha_mode == "BLEND", texture or self.canvas.no_color
        return _DrawCall(corners, first, primitive.indices.size, cost, blends, shown, uniforms)

    def _texture(self, source: Texture) -> moderngl.Texture | None:
        key = source.data, source.wrap, source.smooth
        if key not in self._textures:
            try:
                image = to_rgba(open_image(source.data))
            except Exception as error:  # Pillow's decoders raise many kinds.
                warn(f"a texture cannot be decoded ({error}), and is left out")
                self._textures[key] = None
            else:
                self._textures[key] = self.canvas.texture(image, source)
        return self._textures[key]

    def draw_meshes(
        self,
        posed: PosedInstances,
        which_pass: int,
        uniforms: Uniforms,
        heat_joint: int | None = None,
    ) -> None:
        if not len(self._model.positions):
            return
        defines, inputs, counts = posed.deformation
        canvas, state = self.canvas, self.canvas.context.state
        program = canvas.use(
            "mesh",
            defines | {"PASS": which_pass, "HEAT": heat_joint is not None},
            inputs | self._tables,
        )
        program.set({**counts, **uniforms, "heat_joint": heat_joint or 0})
        wire, blending = which_pass == WIRE, None
        for batch in self._batches:
            if blending != (blending := wire or (which_pass == COLOR and batch.blends)):
                state.raster(depth_test=True, depth_write=not wire, blend=blending, outline=wire)
            state.texture(COLOR_UNIT, raw.TEXTURE_2D, batch.texture.glo)
            program.set(batch.uniforms)
            canvas.draw_indexed(
                batch.corners, batch.first, batch.length, posed.instances, batch.cost
            )

    def draw_bones(
        self,
        posed: PosedInstances,
        which_pass: int,
        uniforms: Uniforms,
        heat_joint: int | None = None,
    ) -> None:
        if not (count := len(self._bones["bone_ends"])):
            return
        program = self.canvas.use(
            "bones", {"PASS": which_pass}, self._bones | {"world": posed.world}
        )
        program.set(
            {
                **uniforms,
                "joint_count": len(self._model.joint_names),
                **instance_steps({"world": posed.world}),
                "heat_joint": -1 if heat_joint is None else heat_joint,
                "on_top": len(self._model.positions) > 0,
            }
        )
        self.canvas.context.state.raster(depth_test=True, depth_write=True, blend=False)
        self.canvas.draw_triangles(count * _BONE_VERTICES, posed.instances, _BONE_COST)
