"""Internal: logs of orientations in text and `.npy` files, for `gpuquat convert`."""
