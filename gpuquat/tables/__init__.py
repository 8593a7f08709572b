"""Internal: logs of orientations in CSV and `.npy` files, for `gpuquat convert`."""
