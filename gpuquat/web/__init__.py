"""Internal: the browser's player. Python reads and samples; `static/` and `shaders/web` draw."""

from gpuquat.web.page import Page, show, write

__all__ = ["Page", "show", "write"]
