"""Which native context is current on this thread, and switching to another.

moderngl can make its own context current, but cannot put back the one that was current before.
"""

import ctypes
import functools
import sys
from collections.abc import Callable
from ctypes import c_int, c_void_p
from threading import get_ident
from typing import Any, NamedTuple

EGL_LIBRARY = "libEGL.so.1"
_EGL_DRAW, _EGL_READ, _EGL_OPENGL_API = 0x3059, 0x305A, 0x30A2


class Binding(NamedTuple):
    """A native context with the surfaces it draws to."""

    handle: int
    bind: Callable[[], bool]
    unbind: Callable[[], object]


def current() -> Binding | None:
    """The context that is current on this thread, whoever made it."""
    if sys.platform == "win32":
        return _current_wgl()
    if sys.platform == "darwin":
        return _current_cgl()
    return _current_egl() or _current_glx()


def switch(old: Binding | None, new: Binding | None) -> bool:
    """Replace `old` with `new`. False if `new` is current on another thread, or gone."""
    # One thread cannot hold an EGL and a GLX context at once, so the old one always goes first.
    if old:
        old.unbind()
    return new.bind() if new else True


@functools.cache
def _library(name: str) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(name)
    except OSError:
        return None


@functools.cache
def _function(library: ctypes.CDLL, name: str, result: Any, arguments: int = 0) -> Any:
    function = library[name]
    function.restype, function.argtypes = result, [c_void_p] * arguments
    return function


def _current_egl() -> Binding | None:
    egl = _library(EGL_LIBRARY)
    if not egl or not (handle := _function(egl, "eglGetCurrentContext", c_void_p)()):
        return None
    display = _function(egl, "eglGetCurrentDisplay", c_void_p)()
    surface = _function(egl, "eglGetCurrentSurface", c_void_p, 1)
    draw, read = surface(_EGL_DRAW), surface(_EGL_READ)
    make_current = _function(egl, "eglMakeCurrent", c_int, 4)

    def bind() -> bool:
        egl.eglBindAPI(_EGL_OPENGL_API)  # Every thread starts out on OpenGL ES.
        return bool(make_current(display, draw, read, handle))

    return Binding(handle, bind, lambda: make_current(display, None, None, None))


def _current_glx() -> Binding | None:
    glx = _library("libGLX.so.0")
    if not glx or not (handle := _function(glx, "glXGetCurrentContext", c_void_p)()):
        return None
    display, draw, read = (
        _function(glx, f"glXGetCurrent{part}", c_void_p)()
        for part in ("Display", "Drawable", "ReadDrawable")
    )
    make_current = _function(glx, "glXMakeContextCurrent", c_int, 4)
    home = get_ident()
    return Binding(
        handle,
        # Xlib ends the process, rather than fail, if the context is current on another thread.
        lambda: get_ident() == home and bool(make_current(display, draw, read, handle)),
        lambda: make_current(display, None, None, None),
    )


def _current_wgl() -> Binding | None:
    wgl = _library("opengl32")
    if not wgl or not (handle := _function(wgl, "wglGetCurrentContext", c_void_p)()):
        return None
    surface = _function(wgl, "wglGetCurrentDC", c_void_p)()
    make_current = _function(wgl, "wglMakeCurrent", c_int, 2)
    return Binding(
        handle, lambda: bool(make_current(surface, handle)), lambda: make_current(None, None)
    )


def _current_cgl() -> Binding | None:
    cgl = _library("/System/Library/Frameworks/OpenGL.framework/OpenGL")
    if not cgl or not (handle := _function(cgl, "CGLGetCurrentContext", c_void_p)()):
        return None
    make_current = _function(cgl, "CGLSetCurrentContext", c_int, 1)
    return Binding(handle, lambda: make_current(handle) == 0, lambda: make_current(None))
