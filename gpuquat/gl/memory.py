"""Device memory: allocating buffers, reusing them, and lending host arrays to the driver."""

from typing import TYPE_CHECKING, Any

import moderngl
from numpy.typing import NDArray

from gpuquat._errors import DeviceError
from gpuquat.gl import raw

if TYPE_CHECKING:
    from gpuquat.gl.context import Context

# Shaders index with 32-bit integers, and llvmpipe's own offsets wrap past this.
MAX_BYTES = 2**31 - 1
# A new buffer costs a page fault every 4 KiB, more than most kernels; so a few are kept for reuse.
SPARE_BYTES = 256 * 2**20
SPARE_COUNT = 32
# Below this size a copy is cheaper than making and deleting a buffer object.
_LEND_FROM_BYTES = 2**17
# llvmpipe reads a vec4 with one aligned load.
_LEND_ALIGNMENT = 16


class Block:
    """A GL buffer, and the buffer textures that view it."""

    def __init__(self, buffer: moderngl.Buffer, host: NDArray[Any] | None = None) -> None:
        self.buffer = buffer
        self.name = buffer.glo
        self.size = buffer.size
        self.host = host
        self.textures: dict[int, int] = {}
        self.reusable = host is None


class Memory:
    """The owner of a context's buffers. All its methods need the context entered."""

    def __init__(self, context: "Context") -> None:
        self._context = context
        self._blocks: set[Block] = set()
        self._spare: list[Block] = []

    def allocate(self, size: int) -> Block:
        """A block of undefined content."""
        size = max(size, 4)  # GL has no empty buffers.
        if size > MAX_BYTES:
            raise DeviceError(
                f"out of memory: an array of {size / 2**30:.1f} GiB is more than the 2 GiB that "
                "one buffer can hold; work in smaller batches"
            )
        self._context.do_chores()
        for position in reversed(range(len(self._spare))):
            if self._spare[position].size == size:
                return self._spare.pop(position)
        self._context.check()
        block = self._try_allocate(size)
        if block is None:
            self.trim()
            block = self._try_allocate(size)
        if block is None:
            renderer = self._context.renderer
            raise DeviceError(f"{renderer}: out of memory for an array of {size / 2**20:.0f} MiB")
        return block

    def _try_allocate(self, size: int) -> Block | None:
        block = Block(self._context.ctx.buffer(reserve=size))
        if self._context.take_error():
            block.buffer.release()
            return None
        self._blocks.add(block)
        return block

    def lend(self, array: NDArray[Any]) -> Block | None:
        """A block over a contiguous array's own memory, where the driver can and it pays."""
        context, gl = self._context, self._context.gl
        if not context.capabilities.shares_memory:
            return None
        if not _LEND_FROM_BYTES <= array.nbytes <= MAX_BYTES or array.ctypes.data % _LEND_ALIGNMENT:
            return None
        context.check()
        target, name = raw.EXTERNAL_VIRTUAL_MEMORY_BUFFER_AMD, gl.create(gl.GenBuffers)
        gl.BindBuffer(target, name)
        gl.BufferData(target, array.nbytes, array.ctypes.data, raw.STREAM_DRAW)
        gl.BindBuffer(target, 0)
        if context.take_error():
            gl.delete(gl.DeleteBuffers, name)
            return None
        block = Block(context.ctx.external_buffer(name, array.nbytes), array)
        self._blocks.add(block)
        return block

    def free(self, block: Block) -> None:
        if not block.reusable or block.size > SPARE_BYTES:
            self._delete(block)
            return
        self._spare.append(block)
        while len(self._spare) > SPARE_COUNT or sum(b.size for b in self._spare) > SPARE_BYTES:
            self._delete(self._spare.pop(0))

    def trim(self) -> None:
        while self._spare:
            self._delete(self._spare.pop())

    def release(self) -> None:
        self._spare.clear()
        for block in list(self._blocks):
            self._delete(block)

    def _delete(self, block: Block) -> None:
        gl = self._context.gl
        self._blocks.remove(block)
        for texture in block.textures.values():
            gl.delete(gl.DeleteTextures, texture)
        if block.host is not None:
            self._context.ctx.finish()
            gl.delete(gl.DeleteBuffers, block.name)
            block.host = None
        block.buffer.release()
