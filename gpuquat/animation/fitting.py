"""Fitting a skeleton to joint positions on a device, with a few dispatches for each level."""

import numpy as np

from gpuquat import gl
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.animation.tables import Tables, uploaded
from gpuquat.gl import Array, Device, GpuArray, Group, Shader
from gpuquat.ops.scan import scan
from gpuquat.playback import fit_plan
from gpuquat.playback.fit_plan import FitPlan, FitStep
from gpuquat.signatures.timelines import Tracks

_THRESHOLDS = {
    "doubtful": fit_plan.DOUBTFUL,
    "in_line": fit_plan.IN_LINE,
    "straight": fit_plan.STRAIGHT,
    "bent": fit_plan.BENT,
    "overextended": fit_plan.OVEREXTENDED,
}
_WEIGH, _BENDS, _SOLVE, _MERGE = (
    Shader(f"kernels/positions/{name}.glsl") for name in ("weigh", "bends", "solve", "merge")
)


class GpuFit:
    """The fitting stage of `GpuStages`. It keeps the tables of its last plan on the device."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._plan: FitPlan | None = None
        self._tables: dict[str, Array] = {}

    def solve(
        self, count: int, plan: FitPlan, targets: Array, weights: Array, sequence: bool
    ) -> tuple[GpuArray, GpuArray]:
        device, joints = self._device, len(plan.rotations)
        with gl.context_of(device) as context:
            if plan is not self._plan:
                self._plan, self._tables = plan, uploaded(device, _tables(plan))
            inputs = self._tables | {"points": self._weighed(count, targets, weights)}
            inputs["above"] = inputs["nearest"] = inputs["links"]  # Unread until there are some.
            solved, first = gl.empty(device, (sum(map(len, plan.levels)), count, 2, 4)), 0
            for level in plan.levels if count else ():
                inputs["above"], deltas = self._level(count, level, first, inputs, sequence)
                buffers = gl.block_of(solved).buffer, gl.block_of(deltas).buffer
                context.ctx.copy_buffer(
                    *buffers, deltas.nbytes, 0, first * deltas.nbytes // len(level)
                )
                first += len(level)
            translations, rotations = (gl.empty(device, (count, joints, n)) for n in (3, 4))
            outputs = {"translations": translations, "rotations": rotations}
            inputs, sizes = self._tables | {"deltas": solved}, {"joint_count": joints}
            gl.run(device, _MERGE, count * joints, inputs, outputs, frame_count=count, **sizes)
        return translations, rotations

    def _weighed(self, count: int, targets: Array, weights: Array) -> GpuArray:
        size, inputs = targets.shape[1], {"targets": targets, "weights": weights}
        are_equal = isinstance(weights, np.ndarray) and (weights == weights[:, :1]).all()
        weighed = gl.empty(self._device, (count, size, 4))
        gl.run(
            self._device,
            _WEIGH.where(UNEQUAL=not are_equal),
            count * size,
            inputs,
            {"weighed": weighed},
            Group(cost=4 + 4 * size * (not are_equal)),
            target_count=size,
            **instance_steps(inputs),
        )
        return weighed

    def _level(
        self, count: int, level: list[FitStep], first: int, inputs: dict[str, Array], sequence: bool
    ) -> tuple[GpuArray, GpuArray]:
        """The level's rotated fit spaces, and its deltas."""
        device, limbs = self._device, sum(step.is_limb for step in level) * sequence
        sizes = {"frame_count": count, "target_count": inputs["points"].shape[1]}
        uniforms = {"first_step": first, **sizes, **_THRESHOLDS}
        if limbs:
            bends = gl.empty(device, (2 * limbs, count, 4))
            gl.run(device, _BENDS, 2 * limbs * count, inputs, {"bends": bends}, **uniforms)
            tracks = Tracks((2 * limbs,), count, ())
            inputs = inputs | {"nearest": scan(device, bends, tracks, count, "latest")}
        spaces, deltas = (gl.empty(device, (len(level), count, n, 4)) for n in (3, 2))
        gl.run(
            device,
            # A software driver runs both sides of a branch, so a level leaves out what it lacks.
            _SOLVE.where(
                FREE=any(step.is_free for step in level),
                LIMBS=level[0].is_limb,
                TWISTS=any(step.twist for step in level),
            ),
            len(level) * count,
            inputs,
            {"spaces": spaces, "deltas": deltas},
            Group(cost=32 + 6 * max(len(step.effectors) for step in level)),
            is_carried=int(limbs > 0),
            **uniforms,
        )
        return spaces, deltas


def _tables(plan: FitPlan) -> Tables:
    """The inputs of the kernels in `kernels/positions`."""
    steps = [step for level in plan.levels for step in level]
    ranges, twists = np.full((len(steps), 4), -1), np.zeros((len(steps), 4, 4))
    ranges[:, 1] = np.cumsum([len(step.effectors) for step in steps])
    ranges[:, 0] = np.append(0, ranges[:-1, 1])
    for n, step in enumerate(steps):
        if twist := step.twist:
            ranges[n, 2:] = twist.pair
            twists[n, :2] = (*twist.bone, twist.sideways), (*twist.side, twist.fraction)
            twists[n, 2:] = (*twist.neutral, 0), (*twist.lengths, 0, 0)
    step_indices = np.full(len(plan.rotations), -1)
    step_indices[[step.joint for step in steps]] = range(len(steps))
    return {
        "links": np.array([step.link[:3] for step in steps]),
        "steps": np.array([(step.parent, step.is_free, step.target, 0) for step in steps]),
        "ranges": ranges,
        "twists": twists,
        "effectors": np.vstack([np.column_stack([s.effectors, s.skips]) for s in steps]),
        "vectors": np.vstack([np.column_stack([s.vectors, s.priorities]) for s in steps]),
        "rests": np.column_stack([plan.rotations, np.pad(plan.translations, ((0, 0), (0, 1)))]),
        "step_indices": step_indices,
    }
