"""Changing OpenGL state so that it can be put back: the context may be the caller's."""

import ctypes
from collections.abc import Callable, Hashable
from functools import partial

from gpuquat.gl import raw

Rectangle = tuple[int, int, int, int]


class State:
    """Each setter notes the value it replaces, the first time; `restore` undoes them all."""

    def __init__(self, calls: raw.Calls, *, shared: bool) -> None:
        self._gl = calls
        # Until a caller has had the context, nobody can see what a kernel leaves bound.
        self.shared = shared
        self._undo: dict[Hashable, Callable[[], object]] = {}
        self._program, self._array_buffer = (ctypes.c_int * 1)(), (ctypes.c_int * 1)()

    def begin(self) -> None:
        """Note what moderngl changes behind our back."""
        if self.shared:
            self._gl.GetIntegerv(raw.CURRENT_PROGRAM, self._program)
            self._gl.GetIntegerv(raw.ARRAY_BUFFER_BINDING, self._array_buffer)
            self._undo[raw.CURRENT_PROGRAM] = self._restore_program_and_buffer

    def _restore_program_and_buffer(self) -> None:
        self._gl.UseProgram(self._program[0])
        self._gl.BindBuffer(raw.ARRAY_BUFFER, self._array_buffer[0])

    def restore(self) -> None:
        while self._undo:
            self._undo.popitem()[1]()

    def afterwards(self, action: Callable[[], object]) -> None:
        """Have `restore` do one more thing."""
        self._undo[action] = action

    def _save(self, setter: Callable[..., object], *queries: int) -> None:
        if queries not in self._undo:
            self._undo[queries] = partial(setter, *map(self._gl.integer, queries))

    def texture(self, unit: int, target: int, name: int) -> None:
        """Bind a texture, and leave its unit active."""
        gl = self._gl
        if self.shared and raw.ACTIVE_TEXTURE not in self._undo:
            active = gl.integer(raw.ACTIVE_TEXTURE)
            self._undo[raw.ACTIVE_TEXTURE] = partial(gl.ActiveTexture, active)
        gl.ActiveTexture(raw.TEXTURE0 + unit)
        if self.shared:
            if (key := ("texture", unit, target)) not in self._undo:
                old = gl.integer(raw.TEXTURE_BINDING[target])
                self._undo[key] = partial(self._restore_texture, unit, target, old)
            if target == raw.TEXTURE_2D and (sampler := ("sampler", unit)) not in self._undo:
                self._undo[sampler] = partial(gl.BindSampler, unit, gl.integer(raw.SAMPLER_BINDING))
                gl.BindSampler(unit, 0)
        gl.BindTexture(target, name)

    def _restore_texture(self, unit: int, target: int, name: int) -> None:
        self._gl.ActiveTexture(raw.TEXTURE0 + unit)
        self._gl.BindTexture(target, name)

    def buffer_range(self, target: int, index: int, name: int, start: int, size: int) -> None:
        gl = self._gl
        # Transform feedback may not write a buffer that is still bound to be written elsewhere.
        noted = self.shared or target == raw.TRANSFORM_FEEDBACK_BUFFER
        if noted and (key := ("range", target, index)) not in self._undo:
            queries = raw.RANGE_BINDING[target]
            old = gl.indexed(queries[0], index)
            if target not in self._undo:  # Binding to an index binds to the target too.
                general = gl.integer(queries[0])
                self._undo[target] = partial(gl.BindBuffer, target, general)
            if old and (old_size := gl.indexed(queries[2], index)):
                old_range = old, gl.indexed(queries[1], index), old_size
                self._undo[key] = partial(gl.BindBufferRange, target, index, *old_range)
            else:
                self._undo[key] = partial(gl.BindBufferBase, target, index, old)
        gl.BindBufferRange(target, index, name, start, size)

    def vertex_array(self, name: int) -> None:
        self._save(self._gl.BindVertexArray, raw.VERTEX_ARRAY_BINDING)
        self._gl.BindVertexArray(name)

    def unpack_buffer(self, name: int) -> None:
        bind = partial(self._gl.BindBuffer, raw.PIXEL_UNPACK_BUFFER)
        self._save(bind, raw.PIXEL_UNPACK_BUFFER_BINDING)
        bind(name)

    def enable(self, capability: int, on: bool = True) -> None:
        gl = self._gl
        if capability not in self._undo:
            was_on = gl.IsEnabled(capability)
            self._undo[capability] = partial(gl.Enable if was_on else gl.Disable, capability)
        (gl.Enable if on else gl.Disable)(capability)

    def keep_framebuffers(self) -> None:
        """For before moderngl makes or reads a framebuffer, which rebinds both."""
        bind = self._gl.BindFramebuffer
        self._save(partial(bind, raw.DRAW_FRAMEBUFFER), raw.DRAW_FRAMEBUFFER_BINDING)
        self._save(partial(bind, raw.READ_FRAMEBUFFER), raw.READ_FRAMEBUFFER_BINDING)

    def framebuffer(self, name: int) -> None:
        self.keep_framebuffers()
        self._gl.BindFramebuffer(raw.DRAW_FRAMEBUFFER, name)

    def viewport(self, rectangle: Rectangle) -> None:
        """Confine drawing and clearing to a rectangle."""
        gl = self._gl
        for query, setter in (raw.VIEWPORT, gl.Viewport), (raw.SCISSOR_BOX, gl.Scissor):
            if query not in self._undo:
                self._undo[query] = partial(setter, *gl.rectangle(query))
            setter(*rectangle)
        self.enable(raw.SCISSOR_TEST)

    def cull(self, back_faces: bool) -> None:
        self.enable(raw.CULL_FACE, back_faces)
        if back_faces:
            self._save(self._gl.CullFace, raw.CULL_FACE_MODE)
            self._gl.CullFace(raw.BACK)

    def raster(
        self, *, depth_test: bool, depth_write: bool, blend: bool, outline: bool = False
    ) -> None:
        """Set up to draw triangles of both windings; blending is of premultiplied colour."""
        gl = self._gl
        self.enable(raw.DEPTH_TEST, depth_test)
        self.enable(raw.BLEND, blend)
        self.enable(raw.CULL_FACE, False)
        self.enable(raw.RASTERIZER_DISCARD, False)
        self.enable(raw.PROGRAM_POINT_SIZE)
        over = (1, 0x0303)  # GL_ONE, GL_ONE_MINUS_SRC_ALPHA
        for setter, queries, values in (
            (gl.DepthMask, (raw.DEPTH_WRITEMASK,), (depth_write,)),
            (gl.DepthFunc, (raw.DEPTH_FUNC,), (raw.LEQUAL,)),
            (gl.FrontFace, (raw.FRONT_FACE,), (raw.CCW,)),
            (
                partial(gl.PolygonMode, raw.FRONT_AND_BACK),
                (raw.POLYGON_MODE,),
                (raw.LINE if outline else raw.FILL,),
            ),
            (gl.BlendFuncSeparate, raw.BLEND_FACTORS, over * 2),
            (gl.BlendEquationSeparate, raw.BLEND_EQUATIONS, (raw.FUNC_ADD,) * 2),
        ):
            self._save(setter, *queries)
            setter(*values)
