"""The OpenGL calls that moderngl lacks: buffer textures, ranged bindings and state queries."""

import ctypes
import sys
from collections.abc import Callable
from ctypes import c_float, c_int, c_int64, c_ssize_t, c_ubyte, c_uint, c_void_p

import moderngl

from gpuquat._errors import DeviceError

ACTIVE_TEXTURE = 0x84E0
ARRAY_BUFFER = 0x8892
ARRAY_BUFFER_BINDING = 0x8894
BACK = 0x0405
BLEND = 0x0BE2
BLEND_EQUATIONS = (0x8009, 0x883D)
BLEND_FACTORS = (0x80C9, 0x80C8, 0x80CB, 0x80CA)
COLOR = 0x1800
COLOR_BUFFER_BIT = 0x4000
CULL_FACE = 0x0B44
CULL_FACE_MODE = 0x0B45
CURRENT_PROGRAM = 0x8B8D
DEPTH = 0x1801
DEPTH_ATTACHMENT = 0x8D00
DEPTH_FUNC = 0x0B74
DEPTH_TEST = 0x0B71
DEPTH_WRITEMASK = 0x0B72
DRAW_FRAMEBUFFER = 0x8CA9
DRAW_FRAMEBUFFER_BINDING = 0x8CA6
DYNAMIC_COPY = 0x88EA
ELEMENT_ARRAY_BUFFER = 0x8893
EXTERNAL_VIRTUAL_MEMORY_BUFFER_AMD = 0x9160
FILL = 0x1B02
FLOAT = 0x1406
FRAMEBUFFER = 0x8D40
FRONT_AND_BACK = 0x0408
FRONT_FACE = 0x0B46
CCW = 0x0901
FUNC_ADD = 0x8006
INT = 0x1404
LEQUAL = 0x0203
LINE = 0x1B01
LINES = 0x0001
MAX_COMPUTE_SHADER_STORAGE_BLOCKS = 0x90DB
MAX_SHADER_STORAGE_BLOCK_SIZE = 0x90DE
MAX_TEXTURE_BUFFER_SIZE = 0x8C2B
MAX_TEXTURE_SIZE = 0x0D33
NEAREST = 0x2600
NONE = 0
OUT_OF_MEMORY = 0x0505
PIXEL_UNPACK_BUFFER = 0x88EC
PIXEL_UNPACK_BUFFER_BINDING = 0x88EF
POINTS = 0x0000
POLYGON_MODE = 0x0B40
PROGRAM_POINT_SIZE = 0x8642
RASTERIZER_DISCARD = 0x8C89
READ_FRAMEBUFFER = 0x8CA8
READ_FRAMEBUFFER_BINDING = 0x8CAA
SAMPLER_BINDING = 0x8919
SCISSOR_BOX = 0x0C10
SCISSOR_TEST = 0x0C11
SHADER_STORAGE_BUFFER = 0x90D2
SRGB8_ALPHA8 = 0x8C43
STATIC_DRAW = 0x88E4
STREAM_DRAW = 0x88E0
STREAM_READ = 0x88E1
TEXTURE0 = 0x84C0
TEXTURE_2D = 0x0DE1
TEXTURE_BUFFER = 0x8C2A
TEXTURE_MAG_FILTER = 0x2800
TEXTURE_MIN_FILTER = 0x2801
TEXTURE_WRAP = (0x2802, 0x2803)
TRANSFORM_FEEDBACK_BUFFER = 0x8C8E
TRIANGLES = 0x0004
UNSIGNED_INT = 0x1405
VERTEX_ARRAY_BINDING = 0x85B5
VIEWPORT = 0x0BA2

TEXTURE_BINDING = {TEXTURE_2D: 0x8069, TEXTURE_BUFFER: 0x8C2C}
# The queries for an indexed binding: its buffer, start and size.
RANGE_BINDING = {
    SHADER_STORAGE_BUFFER: (0x90D3, 0x90D4, 0x90D5),
    TRANSFORM_FEEDBACK_BUFFER: (0x8C8F, 0x8C84, 0x8C85),
}
ERRORS = {
    0x0500: "GL_INVALID_ENUM",
    0x0501: "GL_INVALID_VALUE",
    0x0502: "GL_INVALID_OPERATION",
    0x0506: "GL_INVALID_FRAMEBUFFER_OPERATION",
    0x0507: "GL_CONTEXT_LOST",
}

_ARGUMENTS: dict[str, tuple[type, ...]] = {
    "ActiveTexture": (c_uint,),
    "BeginTransformFeedback": (c_uint,),
    "BindBuffer": (c_uint, c_uint),
    "BindBufferBase": (c_uint, c_uint, c_uint),
    "BindBufferRange": (c_uint, c_uint, c_uint, c_ssize_t, c_ssize_t),
    "BindFramebuffer": (c_uint, c_uint),
    "BindSampler": (c_uint, c_uint),
    "BindTexture": (c_uint, c_uint),
    "BindVertexArray": (c_uint,),
    "BlendEquationSeparate": (c_uint, c_uint),
    "BlendFuncSeparate": (c_uint, c_uint, c_uint, c_uint),
    "BlitFramebuffer": (*[c_int] * 8, c_uint, c_uint),
    "BufferData": (c_uint, c_ssize_t, c_void_p, c_uint),
    "ClearBufferfv": (c_uint, c_int, ctypes.POINTER(c_float)),
    "ClientWaitSync": (c_void_p, c_uint, c_int64),
    "CullFace": (c_uint,),
    "DeleteBuffers": (c_int, c_void_p),
    "DeleteFramebuffers": (c_int, c_void_p),
    "DeleteSync": (c_void_p,),
    "DeleteTextures": (c_int, c_void_p),
    "DeleteVertexArrays": (c_int, c_void_p),
    "DepthFunc": (c_uint,),
    "DepthMask": (c_ubyte,),
    "Disable": (c_uint,),
    "DrawArrays": (c_uint, c_int, c_int),
    "DrawArraysInstanced": (c_uint, c_int, c_int, c_int),
    "DrawBuffer": (c_uint,),
    "DrawElementsInstanced": (c_uint, c_int, c_uint, c_void_p, c_int),
    "Enable": (c_uint,),
    "EndTransformFeedback": (),
    "FenceSync": (c_uint, c_uint),
    "Flush": (),
    "FramebufferTexture": (c_uint, c_uint, c_uint, c_int),
    "FrontFace": (c_uint,),
    "GenBuffers": (c_int, c_void_p),
    "GenFramebuffers": (c_int, c_void_p),
    "GenTextures": (c_int, c_void_p),
    "GenVertexArrays": (c_int, c_void_p),
    "GetBufferSubData": (c_uint, c_ssize_t, c_ssize_t, c_void_p),
    "GetError": (),
    "GetInteger64i_v": (c_uint, c_uint, c_void_p),
    "GetIntegerv": (c_uint, c_void_p),
    "IsBuffer": (c_uint,),
    "IsEnabled": (c_uint,),
    "IsTexture": (c_uint,),
    "PolygonMode": (c_uint, c_uint),
    "ReadBuffer": (c_uint,),
    "Scissor": (c_int, c_int, c_int, c_int),
    "TexBuffer": (c_uint, c_uint, c_uint),
    "TexImage2D": (c_uint, *[c_int] * 5, c_uint, c_uint, c_void_p),
    "TexParameteri": (c_uint, c_uint, c_int),
    "TexSubImage2D": (c_uint, *[c_int] * 5, c_uint, c_uint, c_void_p),
    "Uniform1i": (c_int, c_int),
    "UseProgram": (c_uint,),
    "Viewport": (c_int, c_int, c_int, c_int),
}
# The busiest calls take only names, enums and ctypes objects, which ctypes passes twice as fast
# when it is not told their types. Elsewhere than on Linux, that may change how they are passed.
_UNCHECKED = {
    "ActiveTexture",
    "BindBuffer",
    "BindBufferBase",
    "BindTexture",
    "BindVertexArray",
    "GetInteger64i_v",
    "GetIntegerv",
    "UseProgram",
}
_SYNC_GPU_COMMANDS_COMPLETE, _SYNC_FLUSH_COMMANDS_BIT, _TIMEOUT_EXPIRED = 0x9117, 1, 0x911B
_RESULTS = {
    "ClientWaitSync": c_uint,
    "FenceSync": c_void_p,
    "GetError": c_uint,
    "IsBuffer": c_ubyte,
    "IsEnabled": c_ubyte,
    "IsTexture": c_ubyte,
}

if sys.platform == "win32":
    _prototype = ctypes.WINFUNCTYPE
else:
    _prototype = ctypes.CFUNCTYPE


class Calls:
    """`calls.TexBuffer(...)` is `glTexBuffer(...)`, found by moderngl's own loader."""

    def __init__(self, ctx: moderngl.Context) -> None:
        self._load = ctx.mglo._context.load_opengl_function  # noqa: SLF001
        self._integers = (c_int * 4)()
        self._wide = (c_int64 * 1)()
        self.renderer: str = ctx.info["GL_RENDERER"]

    def __getattr__(self, name: str) -> Callable[..., int]:
        if name not in _ARGUMENTS:
            raise AttributeError(name)
        arguments = () if name in _UNCHECKED and sys.platform == "linux" else _ARGUMENTS[name]
        signature = _prototype(_RESULTS.get(name), *arguments)
        function: Callable[..., int] = signature(self._load("gl" + name))
        setattr(self, name, function)
        return function

    def take_error(self) -> int:
        """The first waiting GL error, or 0. The others are cleared."""
        first = self.GetError()
        if first:
            for _ in ERRORS:  # Bounded, because a lost context never stops reporting.
                self.GetError()
        return first

    def check(self) -> None:
        if code := self.take_error():
            cause = "out of memory" if code == OUT_OF_MEMORY else ERRORS.get(code, code)
            raise DeviceError(f"{self.renderer}: {cause}")

    def fence(self) -> Callable[[], None]:
        """Gives a function, to be called once, that waits for all the work issued up to here."""
        sync = self.FenceSync(_SYNC_GPU_COMMANDS_COMPLETE, 0)

        def wait() -> None:
            while self.ClientWaitSync(sync, _SYNC_FLUSH_COMMANDS_BIT, 10**9) == _TIMEOUT_EXPIRED:
                pass
            self.DeleteSync(sync)

        return wait

    def integer(self, query: int) -> int:
        self.GetIntegerv(query, self._integers)
        return int(self._integers[0])

    def rectangle(self, query: int) -> tuple[int, ...]:
        self.GetIntegerv(query, self._integers)
        return tuple(self._integers)

    def indexed(self, query: int, index: int) -> int:
        self.GetInteger64i_v(query, index, self._wide)
        return int(self._wide[0])

    def create(self, generate: Callable[..., int]) -> int:
        """One new name from a `glGen*` call."""
        generate(1, self._integers)
        return int(self._integers[0])

    def delete(self, delete: Callable[..., int], name: int) -> None:
        """Give one name to a `glDelete*` call."""
        delete(1, ctypes.byref(c_uint(name)))
