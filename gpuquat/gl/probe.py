"""Testing the features that a driver claims, before we rely on them."""

import dataclasses
import itertools
from collections.abc import Callable

import moderngl
import numpy as np

from gpuquat._errors import DeviceError, warn
from gpuquat.gl.context import Context
from gpuquat.gl.kernel import Group, Launch
from gpuquat.gl.program import Shader
from gpuquat.gl.traits import SAFE_TRAITS, Stage

# Enough rows for their memory to be pinned, and for softpipe to split the draw.
_ROWS = 11_000
# Each trial has different numbers, so that stale memory cannot pass for a right answer.
_trials = itertools.count(1)


def probed_context(
    ctx: moderngl.Context, stage: Stage | None, destroy: Callable[[], None] | None
) -> Context:
    """A tested `Context`. With no `stage` given, failing compute shaders give way to vertex."""
    context = Context(ctx, stage, destroy)
    try:
        _settle_traits(context)
    except DeviceError as error:
        context.free_objects()
        if stage or context.stage == "vertex":
            raise
        context = probed_context(ctx, "vertex", destroy)
        warn(f"using the vertex stage, because {error}")
    return context


def _settle_traits(context: Context) -> None:
    """Give up the fewest traits that it takes to get right answers, or raise `DeviceError`."""
    traits, cause = context.traits, "it gave wrong numbers"
    claimed = dataclasses.asdict(traits)
    doubtful = [name for name, safe in SAFE_TRAITS.items() if claimed[name] != safe]
    for count in range(len(doubtful) + 1):
        for names in itertools.combinations(doubtful, count):
            vars(traits).update(claimed, **{name: SAFE_TRAITS[name] for name in names})
            try:
                if _works(context):
                    context.suspect = False
                    return
            except DeviceError as error:
                cause = str(error)
    raise DeviceError(
        f"{context.renderer} cannot run the simplest kernel in the {context.stage} stage: {cause}"
    )


def _works(context: Context) -> bool:
    given = np.arange(3 * _ROWS, dtype=np.float32) + next(_trials)
    doubled = np.zeros_like(given)
    # Programs are cached by their shader, and this one is to be built anew for each way of reading.
    shader = Shader("kernels/probe.glsl").where(TRIAL=context.traits.rgb_texels)
    with context:
        sizes = {"given": given.size}, {"doubled": given.size}
        Launch(context, shader, _ROWS, *sizes, Group())({"given": given}, {"doubled": doubled}, {})
        context.memory.trim()
    return np.array_equal(doubled, 2 * given)
