"""One model's meshes and bones, ready to draw."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import moderngl
import numpy as np

from gpuquat import gl
from gpuquat._errors import warn
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.animation.skinning import Deformation
from gpuquat.animation.tables import Tables, uploaded
from gpuquat.formats.images import open_image, to_rgba
from gpuquat.gl import Array, Device, raw
from gpuquat.render.canvas import COLOR_UNIT, Canvas
from gpuquat.rig import Mesh, Model, Texture, rig_of
from gpuquat.rig.surface import Part

# The passes, as `render/passes.glsl` numbers them.
COLOR, SHADOW, GEOMETRY, WIRE = range(4)
_ALPHA_MODES = {"OPAQUE": 0, "MASK": 1, "BLEND": 2}
_BONE_VERTICES = 24
# For a surface that has no colour at all: white would vanish against the background.
_CLAY = 0.62, 0.4, 0.29, 1


class Posed(NamedTuple):
    instances: int
    world: Array
    deformation: Deformation


class _Batch(NamedTuple):
    """One instanced draw call."""

    corners: int
    first: int
    length: int
    texture: moderngl.Texture | None
    uniforms: dict[str, Any]


class Figure:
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

        texcoords = np.zeros((len(surface.positions), 2))
        colors = surface.colors.copy()
        for _, primitive, vertices in parts:
            if primitive.colors is None and primitive.material.is_blank:
                colors[vertices] = _CLAY
            if primitive.texcoords is not None:
                texcoords[vertices] = primitive.texcoords
        tables: Tables = {
            "texcoords": texcoords,
            "colors": colors,
            "palette_joints": surface.palette_joints,
        }
        self._tables = uploaded(device, tables)
        self._bones = uploaded(device, _bone_tables(model))

    def _batch(self, part: Part, first: int) -> _Batch:
        primitive, material = part.primitive, part.primitive.material
        corners = primitive.indices.shape[1]
        texture = self._texture(material.texture) if material.texture else None
        uniforms = {
            "textured": texture is not None,
            "alpha_mode": _ALPHA_MODES[material.alpha_mode],
            "alpha_cutoff": material.alpha_cutoff,
            "double_sided": material.double_sided or corners < 3,
            "is_surface": corners == 3,
            "inside_out": part.mesh.node_mirrors and corners == 3 and _volume(part.mesh) < 0,
            "faceted": primitive.normals is None,
            "unlit": material.unlit or corners < 3,
        }
        return _Batch(corners, first, primitive.indices.size, texture, uniforms)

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
        posed: Posed,
        which_pass: int,
        uniforms: Mapping[str, Any],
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
        program.set({**counts, **uniforms, "heat_joint": heat_joint})
        for batch in self._batches:
            blend = which_pass == WIRE or (
                which_pass == COLOR and batch.uniforms["alpha_mode"] == _ALPHA_MODES["BLEND"]
            )
            state.raster(
                depth_test=True,
                depth_write=which_pass != WIRE,
                blend=blend,
                outline=which_pass == WIRE,
            )
            state.texture(COLOR_UNIT, raw.TEXTURE_2D, batch.texture.glo if batch.texture else 0)
            program.set(batch.uniforms)
            canvas.draw_indexed(batch.corners, batch.first, batch.length, posed.instances)

    def draw_bones(
        self,
        posed: Posed,
        which_pass: int,
        uniforms: Mapping[str, Any],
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
        self.canvas.draw_triangles(count * _BONE_VERTICES, posed.instances)


def _volume(mesh: Mesh) -> float:
    """Negative where an exporter has baked a mirror into the vertices, and left the winding."""
    triangles = [p.positions[p.indices] for p in mesh.primitives if p.indices.shape[1] == 3]
    corners = np.concatenate(triangles, dtype=np.float64)
    return float(np.linalg.det(corners - corners.mean(axis=(0, 1))).sum()) if len(corners) else 0


def _bone_tables(model: Model) -> Tables:
    """A bone runs from one joint to a point in the axes of another: a child, or its own tip."""
    skeleton = rig_of(model).skeleton
    children = np.flatnonzero(skeleton.parents >= 0)
    tips = np.zeros((len(skeleton), 3)) if skeleton.tips is None else skeleton.tips
    tipped = np.flatnonzero(tips.any(axis=1))
    ends = np.stack(
        [np.append(skeleton.parents[children], tipped), np.append(children, tipped)], axis=1
    )
    return {"bone_ends": ends, "bone_tips": np.vstack([np.zeros((len(children), 3)), tips[tipped]])}
