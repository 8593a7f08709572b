"""Device memory: allocating buffers, reusing them, and pinning host arrays for the driver."""

import ctypes
from collections import deque

import moderngl
import numpy as np
from numpy.typing import NDArray

from gpuquat._errors import DeviceError
from gpuquat.gl import raw
from gpuquat.gl.traits import MAX_BUFFER_BYTES, Traits

Host = NDArray[np.generic]

# A new buffer costs a page fault every 4 KiB, more than most kernels; so a few are kept for reuse.
SPARE_BYTES = 256 * 2**20
SPARE_COUNT = 64
# Below this size a copy is cheaper than making and deleting a buffer object.
_MIN_PINNED_BYTES = 2**17
# Pinning makes a buffer object and waits for the device, which a frame loop should never do.
_MAX_COPIED_IN_LOOP = 2**23
# Two NaNs that no arithmetic makes. If both survive a read, the driver copied nothing.
_SENTINELS = 0x7FD1CE01, 0x7FD1CE02


class Block:
    """A GL buffer, and the buffer textures that view it."""

    def __init__(self, buffer: moderngl.Buffer, usage: int = 0, host: Host | None = None) -> None:
        self.usage = usage
        self.buffer = buffer
        self.name = buffer.glo
        self.size = buffer.size
        self.host = host
        self.textures: dict[int, int] = {}
        self.reusable = host is None


class Memory:
    """The owner of a context's buffers. All its methods need the context entered."""

    def __init__(self, ctx: moderngl.Context, gl: raw.Calls, traits: Traits) -> None:
        self._ctx, self._gl, self._traits = ctx, gl, traits
        self.blocks: set[Block] = set()
        # Finalisers run on any thread at any time, so they only put their blocks here.
        self.dropped: deque[Block] = deque()
        self._spare: list[Block] = []
        self._spare_bytes = 0

    def allocate(self, size: int, usage: int = raw.DYNAMIC_COPY) -> Block:
        """A block of undefined content. `usage` tells the driver who will write it and read it."""
        size = size or 4  # GL has no empty buffers.
        if self.dropped:
            self.collect()
        for block in reversed(self._spare):
            if block.size == size and block.usage == usage:
                self._spare.remove(block)
                self._spare_bytes -= size
                return block
        if size > MAX_BUFFER_BYTES:
            raise DeviceError(
                f"out of memory: an array of {size / 2**30:.1f} GiB is more than the 2 GiB that "
                "one buffer can hold; work in smaller batches"
            )
        self._gl.check()
        made = self._create(raw.ARRAY_BUFFER, size, usage)
        if made is None:
            self.trim()
            made = self._create(raw.ARRAY_BUFFER, size, usage)
        if made is None:
            renderer = self._gl.renderer
            raise DeviceError(f"{renderer}: out of memory for an array of {size / 2**20:.0f} MiB")
        return made

    def _create(self, target: int, size: int, usage: int, host: Host | None = None) -> Block | None:
        gl = self._gl
        name = gl.create(gl.GenBuffers)
        gl.BindBuffer(target, name)
        gl.BufferData(target, size, None if host is None else host.ctypes.data, usage)
        gl.BindBuffer(target, 0)
        if gl.take_error():
            gl.delete(gl.DeleteBuffers, name)
            return None
        block = Block(self._ctx.external_buffer(name, size), usage, host)
        self.blocks.add(block)
        return block

    def pin(self, host: Host) -> Block | None:
        """A block over a contiguous array's own memory, where the driver can and it pays."""
        gl, alignment = self._gl, self._traits.pin_alignment
        if not alignment or not _MIN_PINNED_BYTES <= host.nbytes <= MAX_BUFFER_BYTES:
            return None
        if host.ctypes.data % alignment:
            return None
        gl.check()
        target = raw.EXTERNAL_VIRTUAL_MEMORY_BUFFER_AMD
        return self._create(target, host.nbytes, raw.STREAM_DRAW, host)

    def staging_buffer(self, host: Host, *, in_loop: bool = False) -> Block:
        """A block that holds a contiguous array: its own memory if pinned, or else a copy."""
        block = None if in_loop and host.nbytes < _MAX_COPIED_IN_LOOP else self.pin(host)
        if block is None:
            block = self.allocate(host.nbytes, raw.STREAM_DRAW)
            self.write(block, host)
        return block

    def readback_buffer(self, host: Host) -> Block:
        """A block for a kernel to write, which `read` then brings into a contiguous array."""
        return self.pin(host) or self.allocate(host.nbytes, raw.STREAM_READ)

    def write(self, block: Block, host: Host) -> None:
        """Copy from a contiguous array."""
        if host.size:
            block.buffer.write(host)

    def read(self, block: Block, host: Host) -> None:
        """Make a contiguous array hold what the device wrote to `block`."""
        if block.host is host:
            self._ctx.finish()
        elif not host.size:
            return
        elif self._traits.maps_to_read:
            block.buffer.read_into(host)  # It raises if the mapping fails.
        else:
            self._fetch(block, host)

    def _fetch(self, block: Block, host: Host) -> None:
        """A driver that was reset may ignore the call, and report nothing."""
        gl, last = self._gl, ctypes.c_uint32.from_buffer(host.data, host.nbytes - 4)
        gl.BindBuffer(raw.ARRAY_BUFFER, block.name)
        for sentinel in _SENTINELS:
            last.value = sentinel
            gl.GetBufferSubData(
                raw.ARRAY_BUFFER, 0, host.nbytes, ctypes.byref(last, 4 - host.nbytes)
            )
            if last.value != sentinel:
                return
        gl.check()
        raise DeviceError(f"{gl.renderer}: nothing was read back; the driver may have been reset")

    def free(self, block: Block) -> None:
        if not block.reusable or block.size > SPARE_BYTES:
            self._delete(block)
            return
        self._spare.append(block)
        self._spare_bytes += block.size
        while len(self._spare) > SPARE_COUNT or self._spare_bytes > SPARE_BYTES:
            self._delete_oldest()

    def collect(self) -> None:
        """Free the blocks that were dropped."""
        while self.dropped:
            self.free(self.dropped.popleft())

    def trim(self) -> None:
        while self._spare:
            self._delete_oldest()

    def release(self) -> None:
        self.trim()
        self.dropped.clear()
        for block in list(self.blocks):
            self._delete(block)

    def _delete_oldest(self) -> None:
        self._spare_bytes -= self._spare[0].size
        self._delete(self._spare.pop(0))

    def _delete(self, block: Block) -> None:
        gl = self._gl
        self.blocks.remove(block)
        for texture in block.textures.values():
            gl.delete(gl.DeleteTextures, texture)
        if block.host is not None:
            self._ctx.finish()
        gl.delete(gl.DeleteBuffers, block.name)
        block.host = None
        block.buffer.release()


class Lease:
    """A block, held for as long as any array views it."""

    __slots__ = ("_block", "_dropped", "copied")

    def __init__(self, memory: Memory, block: Block) -> None:
        self._dropped = memory.dropped
        self._block: Block | None = block
        self.copied = False  # Whether indexing made it.

    @property
    def ended(self) -> bool:
        return self._block is None

    @property
    def block(self) -> Block:
        if self._block is None:
            raise DeviceError("this GpuArray has been released")
        return self._block

    def end(self) -> None:
        block, self._block = self._block, None
        if block is not None:
            self._dropped.append(block)

    __del__ = end
