"""Which native context is current on this thread, and switching to another.

moderngl can make its own context current, but cannot put back the one that was current before.
"""

import contextlib
import ctypes
import functools
import sys
from collections.abc import Callable
from ctypes import c_int, c_void_p
from threading import get_ident
from typing import NamedTuple

EGL_LIBRARY = "libEGL.so.1"
_EGL_DRAW, _EGL_READ, _EGL_OPENGL_API = 0x3059, 0x305A, 0x30A2


class NativeContext(NamedTuple):
    """A native context with the surfaces it draws to. `handle_now()` tells which is current."""

    handle: int
    handle_now: Callable[[], int | None]
    bind: Callable[[], bool]
    unbind: Callable[[], object]


_Finder = Callable[[], NativeContext | None]


def current() -> NativeContext | None:
    """The context that is current on this thread, whoever made it."""
    for find in _finders():
        if found := find():
            return found
    return None


def switch(old: NativeContext | None, new: NativeContext | None) -> bool:
    """Replace `old` with `new`. False if `new` is current on another thread, or gone."""
    # One thread cannot hold an EGL and a GLX context at once, so the old one always goes first.
    if old:
        old.unbind()
    return new.bind() if new else True


@functools.cache
def _finders() -> list[_Finder]:
    others: dict[str, dict[str, Callable[[ctypes.CDLL], _Finder]]] = {
        "win32": {"opengl32": _wgl},
        "darwin": {"/System/Library/Frameworks/OpenGL.framework/OpenGL": _cgl},
    }
    systems = others.get(sys.platform, {EGL_LIBRARY: _egl, "libGLX.so.0": _glx})
    finders = []
    for name, system in systems.items():
        with contextlib.suppress(OSError):
            finders.append(system(ctypes.CDLL(name)))
    return finders


def _function(
    library: ctypes.CDLL, name: str, arguments: int = 0, result: type[c_int | c_void_p] = c_void_p
) -> Callable[..., int]:
    function = library[name]
    function.restype, function.argtypes = result, [c_void_p] * arguments
    return function


def _egl(egl: ctypes.CDLL) -> _Finder:
    context, display = (_function(egl, f"eglGetCurrent{part}") for part in ("Context", "Display"))
    surface = _function(egl, "eglGetCurrentSurface", 1)
    make_current = _function(egl, "eglMakeCurrent", 4, c_int)

    choose_api = egl.eglBindAPI

    def bind(*where: int) -> bool:
        choose_api(_EGL_OPENGL_API)  # Every thread starts out on OpenGL ES.
        return bool(make_current(*where))

    def find() -> NativeContext | None:
        if not (handle := context()):
            return None
        screen, draw, read = display(), surface(_EGL_DRAW), surface(_EGL_READ)
        return NativeContext(
            handle,
            context,
            functools.partial(bind, screen, draw, read, handle),
            functools.partial(make_current, screen, None, None, None),
        )

    return find


def _glx(glx: ctypes.CDLL) -> _Finder:
    context, *parts = (
        _function(glx, f"glXGetCurrent{part}")
        for part in ("Context", "Display", "Drawable", "ReadDrawable")
    )
    make_current = _function(glx, "glXMakeContextCurrent", 4, c_int)

    def find() -> NativeContext | None:
        if not (handle := context()):
            return None
        (display, draw, read), home = (part() for part in parts), get_ident()
        return NativeContext(
            handle,
            context,
            # Xlib ends the process, rather than fail, if the context is current on another thread.
            lambda: get_ident() == home and bool(make_current(display, draw, read, handle)),
            lambda: make_current(display, None, None, None),
        )

    return find


def _wgl(wgl: ctypes.CDLL) -> _Finder:
    context, current_surface = (_function(wgl, f"wglGetCurrent{p}") for p in ("Context", "DC"))
    make_current = _function(wgl, "wglMakeCurrent", 2, c_int)

    def find() -> NativeContext | None:
        if not (handle := context()):
            return None
        surface = current_surface()
        return NativeContext(
            handle,
            context,
            lambda: bool(make_current(surface, handle)),
            lambda: make_current(None, None),
        )

    return find


def _cgl(cgl: ctypes.CDLL) -> _Finder:
    context = _function(cgl, "CGLGetCurrentContext")
    make_current = _function(cgl, "CGLSetCurrentContext", 1, c_int)

    def find() -> NativeContext | None:
        if not (handle := context()):
            return None
        return NativeContext(
            handle, context, lambda: make_current(handle) == 0, lambda: make_current(None)
        )

    return find
