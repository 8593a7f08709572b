"""Whether floats may be stored in pairs, as `shaders/kernels/wide.glsl` does it."""

import numpy as np

from gpuquat._errors import DeviceError
from gpuquat.gl import raw
from gpuquat.gl.context import Context
from gpuquat.gl.program import Program, Shader

# Pairs of floats, of which a driver might change the ones that look odd as a double.
_BITS = np.array(
    [
        [0x3F800001, 0x7FF00001, 0xC0490FDB, 0x00000000],  # a signalling NaN; a subnormal
        [0x00000000, 0x80000000, 0x7FC00000, 0x7FC00000],  # minus zero; our NaNs
        [0x3DCCCCCD, 0xFF7FFFFF, 0x00800001, 0x3EAAAAAB],  # past a float's range; all 52 digits
    ],
    np.uint32,
)


def stores_wide(context: Context) -> bool:
    """Only where that was measured to pay, and a trial shows that the bits come through."""
    if not context.traits.wide_stores:
        return False
    with context:
        return context.cached("wide", lambda: _WideStoreProbe(context)).passed


class _WideStoreProbe:
    def __init__(self, context: Context) -> None:
        source = Shader("kernels/wide_probe.glsl").where(WIDE=True).assemble(430)
        try:
            program = Program(context, {"compute_shader": source})
        except DeviceError:
            self.passed = False
            return
        echo = np.empty_like(_BITS)
        block = context.memory.allocate(echo.nbytes)
        try:
            context.memory.write(block, ~_BITS)
            context.state.buffer_range(raw.SHADER_STORAGE_BUFFER, 0, block.name, 0, echo.nbytes)
            program.set({name: row.tobytes() for name, row in zip("abc", _BITS, strict=True)})
            program.linked.run(1)
            context.ctx.memory_barrier()
            context.memory.read(block, echo)
        finally:
            context.memory.free(block)
            program.release()
        self.passed = np.array_equal(echo, _BITS)

    def release(self) -> None:
        """The probe holds no GL objects."""
