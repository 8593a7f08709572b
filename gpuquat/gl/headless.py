"""Finding the machine's devices and opening a context on one, with no window."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

import moderngl

from gpuquat._errors import DeviceError
from gpuquat.gl import native
from gpuquat.gl.traits import VERSIONS, is_software

_USES_EGL = sys.platform not in ("win32", "darwin")

INSTALL_ADVICE = (
    "Install your card's driver, or Mesa's EGL for software rendering: "
    "'apt-get install libegl1 libegl-mesa0 libgl1-mesa-dri' on Debian and Ubuntu, "
    "'dnf install mesa-libEGL mesa-dri-drivers' on Fedora, 'pacman -S mesa' on Arch."
    if _USES_EGL
    else "Install a graphics driver with OpenGL 3.3 or later."
)

_gl_in_use = _forked = False
_creating = threading.Lock()


def note_gl_in_use() -> None:
    global _gl_in_use
    if not _gl_in_use and hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)
    _gl_in_use = True


def _note_fork() -> None:
    global _forked
    _forked = True


def refuse_if_forked() -> None:
    if _forked:
        raise DeviceError(
            "this process was forked from one that uses OpenGL, and the driver does not survive "
            "a fork: start workers with multiprocessing.get_context('spawn')"
        )


def count_devices() -> int:
    if not _USES_EGL:
        return 1
    try:
        egl = ctypes.CDLL(native.EGL_LIBRARY)
    except OSError:
        return 0
    egl.eglGetProcAddress.restype = ctypes.c_void_p
    address = egl.eglGetProcAddress(b"eglQueryDevicesEXT")
    count = ctypes.c_int()
    if address:
        query = ctypes.CFUNCTYPE(ctypes.c_uint, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
        query(address)(0, None, ctypes.byref(count))
    return count.value


class OpenedContext(NamedTuple):
    """A new context. It is not current on any thread, and must not be when it is destroyed."""

    ctx: moderngl.Context
    device_index: int
    renderer: str
    native_context: native.NativeContext | None
    destroy: Callable[[], None]


def open_context(index: int | None) -> OpenedContext:
    """Open device `index`, or else the first card, or else the first software renderer."""
    count = count_devices()
    if count == 0:
        raise DeviceError(f"no OpenGL device was found. {INSTALL_ADVICE}")
    if index is not None:
        if not 0 <= index < count:
            raise DeviceError(f"there is no device {index}: the indices are 0 to {count - 1}")
        return _open(index)

    software: list[OpenedContext] = []
    failures: list[DeviceError] = []
    try:
        for candidate in range(count):
            try:
                opened = _open(candidate)
            except DeviceError as failure:
                failures.append(failure)
                continue
            if not is_software(opened.renderer):
                return opened
            software.append(opened)
        if not software:
            raise failures[0]
        return software.pop(0)
    finally:
        for unused in software:
            unused.destroy()


def newest_version(renderer: str) -> int:
    """The GL version that the device of this name gives us; 0 if there is no such device."""
    for index in range(count_devices()):
        with contextlib.suppress(DeviceError):
            opened = _open(index)
            opened.destroy()
            if opened.renderer == renderer:
                return opened.ctx.version_code
    return 0


def _open(index: int) -> OpenedContext:
    """Each context is made and destroyed by a thread of its own, which sleeps in between.

    On Windows its hidden window dies with the thread that made it, and only that thread can destroy
    it. There and on macOS, destroying a context also unbinds whichever one the thread has current.
    """
    result: Future[OpenedContext] = Future()
    unwanted = threading.Event()

    def host() -> None:
        try:
            ctx = _create(index)
            renderer, bound = ctx.info["GL_RENDERER"], native.current()
            native.switch(bound, None)
        except BaseException as error:
            result.set_exception(error)
            return
        result.set_result(OpenedContext(ctx, index, renderer, bound, destroy))
        unwanted.wait()
        ctx.release()

    def destroy() -> None:
        unwanted.set()
        if not sys.is_finalizing():  # By then the thread will never run again.
            thread.join()

    thread = threading.Thread(target=host, name="gpuquat context", daemon=True)
    thread.start()
    return result.result()


def _create(index: int) -> moderngl.Context:
    settings: dict[str, object] = {}
    if _USES_EGL:
        # EGL serves every GL function, so naming it twice spares a server from needing libGL.
        library = native.EGL_LIBRARY
        settings = {"backend": "egl", "device_index": index, "libegl": library, "libgl": library}
    create: Callable[..., moderngl.Context] = moderngl.create_context
    # Making a context also makes it the answer of moderngl.get_context(), which is the caller's.
    store = vars(moderngl)["_store"]
    with _creating:
        callers = store.default_context
        try:
            for version in VERSIONS[:-1]:
                with contextlib.suppress(Exception):  # glcontext raises nothing more specific.
                    return create(version, standalone=True, **settings)
            return create(VERSIONS[-1], standalone=True, **settings)
        except Exception as error:
            raise DeviceError(
                f"device {index} gives no OpenGL 3.3 context ({error}). {INSTALL_ADVICE}"
            ) from error
        finally:
            store.default_context = callers
