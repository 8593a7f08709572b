"""A body's pose correctives, applied on a device."""

import functools

import numpy as np

from gpuquat import gl
from gpuquat.animation.skin_layout import bundle_vertices
from gpuquat.animation.tables import Tables, Upload
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.playback.caching import cached_per_model
from gpuquat.rig import Model, rig_of

# The sums for eight poses fit in a card's registers, and eight such blocks fill llvmpipe's lanes.
_POSES, _BLOCKS = 8, 8


class Corrector:
    """Correctives take tens of megabytes, so they are uploaded at their first use."""

    def __init__(self, model: Model, device: Device, upload: Upload) -> None:
        self._device = device
        self._tables = functools.cache(lambda: upload(_tables(model)))
        rig = rig_of(model)
        assert rig.correctives
        deltas = rig.correctives.joint_shifts.swapaxes(0, 1)
        # For `kernels/palette.glsl`; empty if no morph moves a joint.
        self.joint_deltas = upload({"joint_deltas": deltas}) if deltas.any() else {}

    def rest_positions(self, world: Array) -> GpuArray:
        """(N, V, 3) for world transforms (N, J, 4, 4), padded as `bundle_vertices` pads."""
        device, tables, count = self._device, self._tables(), len(world)
        pairs, octets = len(tables["pairs"]), tables["coordinates"].size // 8
        counts = {"joint_count": world.shape[1], "pair_count": pairs, "instance_count": count}
        weights = gl.empty(device, (count, pairs, 3, 4))
        shader, inputs = Shader("kernels/corrective_weights.glsl"), {"pairs": tables["pairs"]}
        gl.run(
            device, shader, count * pairs, inputs | {"world": world}, {"weights": weights}, **counts
        )

        poses, blocks = _POSES, min(-(-count // _POSES), _BLOCKS)
        group = Group(poses * blocks * octets, blocks * octets, (18 + 3 * poses) * pairs)
        if count < _POSES // 2 or not gl.can_run(device, group, 8):
            poses, blocks, group = 1, 1, Group(cost=21 * pairs)
        corrected = gl.empty(device, (count, *tables["coordinates"].shape))
        gl.run(
            device,
            Shader("kernels/correctives.glsl").where(POSES=poses),
            count * octets,
            tables | {"weights": weights},
            {"corrected": corrected},
            group,
            octet_count=octets,
            block_count=blocks,
            **counts,
        )
        return corrected


@cached_per_model
def _tables(model: Model) -> Tables:
    rig = rig_of(model)
    assert rig.correctives
    joints, displacements = rig.correctives.joints, rig.correctives.displacements
    members = bundle_vertices(len(model.positions)).ravel()
    by_octet = displacements.take(members, 1).reshape(len(displacements), -1, 8)
    return {
        "pairs": np.stack([joints, rig.skeleton.parents[joints]], axis=1),
        "coordinates": model.positions[members],
        "displacements": by_octet.swapaxes(0, 1).copy(),
    }
