"""Records two writes to one Vulkan buffer with no barrier between them.

scripts/test-drivers.sh runs this to see that validation is on, and that what it finds is noticed.
"""

import ctypes
import struct
from ctypes import byref, c_uint32, c_uint64, c_void_p

SIZE = 256
vk = ctypes.CDLL("libvulkan.so.1")


def info(kind, layout="", *fields):
    """A structure with its type, no extension, and zeros after the fields that are given."""
    return ctypes.create_string_buffer(struct.pack(f"IP{layout}", kind, 0, *fields), 128)


def made(create, *arguments):
    handle = c_void_p()
    assert create(*arguments, byref(handle)) == 0
    return handle


instance = made(vk.vkCreateInstance, info(1), None)
vk.vkEnumeratePhysicalDevices(instance, byref(c_uint32(1)), byref(card := c_void_p()))
priority = ctypes.c_float(1)
queues = info(2, "IIIP", 0, 0, 1, ctypes.addressof(priority))
device = made(vk.vkCreateDevice, card, info(3, "IIP", 0, 1, ctypes.addressof(queues)), None)
buffer = made(vk.vkCreateBuffer, device, info(12, "IQI", 0, SIZE, 2), None)
memory = made(vk.vkAllocateMemory, device, info(5, "QI", SIZE, 0), None)
vk.vkBindBufferMemory(device, buffer, memory, c_uint64(0))
pool = made(vk.vkCreateCommandPool, device, info(39), None)
commands = made(vk.vkAllocateCommandBuffers, device, info(40, "PII", pool.value, 0, 1))
vk.vkBeginCommandBuffer(commands, info(42))
for value in 1, 2:
    vk.vkCmdFillBuffer(commands, buffer, c_uint64(0), c_uint64(SIZE), value)
