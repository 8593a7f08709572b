"""Finding the machine's devices and opening a context on one, with no window."""

import ctypes
import os
import sys
from typing import Any

import moderngl

from gpuquat._errors import DeviceError
from gpuquat.gl import binding

MINIMUM_VERSION = 330
_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swrast", "software", "basic render", "swiftshader")
_USES_EGL = sys.platform not in ("win32", "darwin")

INSTALL_ADVICE = (
    "Install your card's driver, or Mesa's EGL for software rendering: "
    "'apt-get install libegl1 libegl-mesa0 libgl1-mesa-dri' on Debian and Ubuntu, "
    "'dnf install mesa-libEGL mesa-dri-drivers' on Fedora, 'pacman -S mesa' on Arch."
    if _USES_EGL
    else "Install a graphics driver with OpenGL 3.3 or later."
)

_process_with_gl: int | None = None


def note_gl_in_use() -> None:
    global _process_with_gl
    _process_with_gl = os.getpid()


def refuse_if_forked() -> None:
    if _process_with_gl not in (None, os.getpid()):
        raise DeviceError(
            "this process was forked from one that uses OpenGL, and the driver does not survive "
            "a fork: start workers with multiprocessing.get_context('spawn')"
        )


def is_software(renderer: str) -> bool:
    return any(name in renderer.lower() for name in _SOFTWARE_RENDERERS)


def count_devices() -> int:
    if not _USES_EGL:
        return 1
    try:
        egl = ctypes.CDLL(binding.EGL_LIBRARY)
    except OSError:
        return 0
    egl.eglGetProcAddress.restype = ctypes.c_void_p
    address = egl.eglGetProcAddress(b"eglQueryDevicesEXT")
    count = ctypes.c_int()
    if address:
        query = ctypes.CFUNCTYPE(ctypes.c_uint, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
        query(address)(0, None, ctypes.byref(count))
    return count.value


def open_context(index: int | None) -> tuple[moderngl.Context, int]:
    """Open device `index`, or else the first card, or else the first software renderer.

    The new context is left current; none may be current before.
    """
    count = count_devices()
    if count == 0:
        raise DeviceError(f"no OpenGL device was found. {INSTALL_ADVICE}")
    if index is not None:
        if not 0 <= index < count:
            raise DeviceError(f"there is no device {index}: the indices are 0 to {count - 1}")
        return _open(index), index

    software: list[int] = []
    failures: list[DeviceError] = []
    for candidate in range(count):
        try:
            ctx = _open(candidate)
        except DeviceError as failure:
            failures.append(failure)
            continue
        last_hope = candidate == count - 1 and not software
        if last_hope or not is_software(ctx.info["GL_RENDERER"]):
            return ctx, candidate
        software.append(candidate)
        binding.switch(binding.current(), None)
        ctx.release()
    if software:
        return _open(software[0]), software[0]
    raise failures[0]


def _open(index: int) -> moderngl.Context:
    settings: dict[str, Any] = {}
    if _USES_EGL:
        # EGL serves every GL function, so naming it twice spares a server from needing libGL.
        library = binding.EGL_LIBRARY
        settings = {"backend": "egl", "device_index": index, "libegl": library, "libgl": library}
    # Making a context also makes it the answer of moderngl.get_context(), which is the caller's.
    store = vars(moderngl)["_store"]
    callers = store.default_context
    try:
        return moderngl.create_context(MINIMUM_VERSION, standalone=True, **settings)
    except Exception as error:  # glcontext raises nothing more specific.
        raise DeviceError(
            f"device {index} gives no OpenGL 3.3 context ({error}). {INSTALL_ADVICE}"
        ) from error
    finally:
        store.default_context = callers
