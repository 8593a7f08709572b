"""What a user would write by hand with Numba: float32, fast maths, and the output given."""

import math
import os
from typing import Any

import numba
import numpy as np

# Numba and llvmpipe both take every core, unless llvmpipe is told to take fewer.
if "LP_NUM_THREADS" in os.environ:
    numba.set_num_threads(min(int(os.environ["LP_NUM_THREADS"]) or 1, numba.get_num_threads()))


def _slerp(a: Any, b: Any, t: Any, out: Any) -> Any:
    one = np.float32(1)
    for i in numba.prange(len(a)):
        cosine = a[i, 0] * b[i, 0] + a[i, 1] * b[i, 1] + a[i, 2] * b[i, 2] + a[i, 3] * b[i, 3]
        wa, wb = one - t[i], t[i]
        if abs(cosine) < 0.9999:
            angle = math.acos(abs(cosine))
            scale = one / math.sqrt(one - cosine * cosine)
            wa, wb = math.sin(wa * angle) * scale, math.sin(wb * angle) * scale
        if cosine < 0:
            wb = -wb
        for k in range(4):
            out[i, k] = wa * a[i, k] + wb * b[i, k]
    return out


def _skin(points: Any, joints: Any, weights: Any, palettes: Any, out: Any) -> Any:
    for frame in numba.prange(len(palettes)):
        m = palettes[frame]
        for v in range(len(points)):
            px, py, pz = points[v, 0], points[v, 1], points[v, 2]
            x = y = z = np.float32(0)
            for k in range(joints.shape[1]):
                j, w = joints[v, k], weights[v, k]
                if w == 0:  # They come heaviest first.
                    break
                x += w * (m[j, 0, 0] * px + m[j, 0, 1] * py + m[j, 0, 2] * pz + m[j, 0, 3])
                y += w * (m[j, 1, 0] * px + m[j, 1, 1] * py + m[j, 1, 2] * pz + m[j, 1, 3])
                z += w * (m[j, 2, 0] * px + m[j, 2, 1] * py + m[j, 2, 2] * pz + m[j, 2, 3])
            out[frame, v, 0], out[frame, v, 1], out[frame, v, 2] = x, y, z
    return out


slerp, skin = (numba.njit(loop, parallel=True, fastmath=True) for loop in (_slerp, _skin))
