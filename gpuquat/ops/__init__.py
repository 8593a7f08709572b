"""Internal: the array functions that `gpuquat` exports, and how they reach a device."""
