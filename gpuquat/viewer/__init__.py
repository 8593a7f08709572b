"""Internal: the window of `gpuquat view`."""

from gpuquat.viewer.app import show

__all__ = ["show"]
